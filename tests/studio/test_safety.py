"""Who may use the studio, and what they can reach. Everything stays on loopback addresses."""

import contextlib
import io
import os
import socket
import subprocess
import sys
from unittest.mock import Mock

import pytest
from PIL import Image
from support.studio import SETUP, Link, Refused, studio
from websockets.exceptions import ConnectionClosed, InvalidStatus

from sfsrender.studio.server import address
from sfsrender.studio.server.channel import MESSAGE_BYTES, MESSAGES_PER_SECOND, PAGES

pytestmark = pytest.mark.slow

ROUTES = ["/{}/", "/{}/web/main.js", "/{}/gallery", "/{}/music", "/{}/image?name=plan.png"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outer = tmp_path_factory.mktemp("outer")
    (outer / "secret.png").write_text("1,0,0\n0,1,0\n")
    (outer / "secret.toml").write_text(SETUP)
    folder = outer / "work"
    folder.mkdir()
    (folder / "setup.toml").write_text(SETUP)
    (folder / "plan.png").write_text("a picture")
    for suffix in (".png", ".toml", ".wav"):
        (folder / f"link{suffix}").symlink_to(outer / f"secret{suffix}")
    return folder


@pytest.fixture(scope="module")
def link(folder):
    with studio(folder, "setup.toml", "--gain", "6") as link:
        yield link


@pytest.fixture
def phone(link):
    with link.page() as page:
        return Link(page.until("facts")["phone"]["link"])


def test_it_listens_on_loopback_alone(link):
    assert link.host == "127.0.0.1"
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", link.port))


@pytest.mark.parametrize("path", ["/?token={}", *ROUTES])
def test_each_request_needs_the_token_our_host_and_no_other_origin(link, path):
    assert link.http(path).status == 200
    assert link.http(path, Origin=f"http://{link.netloc}").status == 200
    assert link.http(path, Host=f"localhost:{link.port}").status == 200
    for token in ("", link.token[:-1], link.token + "a", "%C3%A9"):
        assert link.http(path.format(token)).status == 403
    for origin in ("http://other.invalid", f"http://127.0.0.1:{link.port + 1}", "null"):
        assert link.http(path, Origin=origin).status == 403
    for host in (f"other.invalid:{link.port}", f"127.0.0.1.other.invalid:{link.port}", ""):
        assert link.http(path, Host=host, Origin=f"http://{host}").status == 403


def test_a_socket_needs_them_too(link):
    for options in ({"token": "wrong"}, {"origin": "http://other.invalid"}):
        with pytest.raises(InvalidStatus, match="403"), link.page(**options):
            pass
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade["Sec_WebSocket_Key"] = "A" * 22 + "=="
    assert link.http("/{}/socket", Host="other.invalid", **upgrade).status == 403


def test_no_other_page_may_frame_it_and_no_markup_may_run(link):
    policy = link.http("/?token={}").getheader("Content-Security-Policy")
    assert "frame-ancestors 'none'" in policy and "default-src 'self';" in policy
    assert "script-src" not in policy


def test_the_phone_link_can_only_use_the_phone_view(link, phone, folder):
    markup = phone.http("/?token={}").body.decode()
    assert "remote.js" in markup and link.token not in markup
    assert [phone.http(path).status for path in ROUTES[2:]] == [404] * 3
    for path in ("/{}/download/bank", "/{}/upload/image?name=new.png"):
        assert phone.http(path, "POST", b"x").status == 404
    with phone.page() as page:
        for kind in ("edit", "text", "save", "open", "setups", "form", "play", "stop", "sources"):
            with pytest.raises(Refused, match="cannot ask"):
                page.ask(kind, revision="")
        page.ask("mute", muted=True)
        page.until("sound", lambda sound: sound["muted"])
        assert set(page.state) == {"sound", "reply"}


def test_gain_stops_at_the_one_that_it_was_started_with(phone):
    with phone.page() as page:
        page.ask("gain", decibels=-20)
        for decibels in (6.1, 1e400, float("nan"), 10**400, "0", True):
            with pytest.raises(Refused):
                page.ask("gain", decibels=decibels)
        assert page.until("sound", lambda sound: sound["gain"] == -20)["gainRange"][1] == 6
        page.ask("gain", decibels=6)


@pytest.mark.parametrize("name", ["../secret", "{}/secret", "link", "sub/../../secret"])
def test_nothing_outside_the_folder_is_read_or_written(link, folder, name):
    name, before = name.format(folder.parent), sorted(os.listdir(folder.parent))
    assert link.http(f"/{{}}/image?name={name}.png").status == 400
    assert link.http(f"/{{}}/upload/image?name={name}.png", "POST", picture()).status == 400
    with link.page() as page:
        for example in (False, True):
            with pytest.raises(Refused):
                page.ask("open", name=f"{name}.toml", example=example)
        with pytest.raises(Refused):
            page.ask("save", name=f"{name}.toml", overwrite=True)
        with pytest.raises(Refused):
            page.ask("preset", name=f"{name}.wav")
        page.ask("text", text=f'{SETUP}[[loudspeakers]]\nfile = "{name}.png"\n')
        state = page.state["setup"]
        assert "outside the folder" in state["notices"][0]["text"]
        assert "points" not in state["drawing"]["things"][1]
        page.ask("undo")
        assert [setup["name"] for setup in page.ask("setups")] == ["setup.toml"]
    assert sorted(os.listdir(folder.parent)) == before
    assert (folder.parent / "secret.toml").read_text() == SETUP


def test_only_the_pages_own_files_are_served(link):
    for path in ("web/../app.py", "web/%2e%2e/app.py", "image?name=setup.toml"):
        assert link.http("/{}/" + path).status in (400, 404)


def picture():
    file = io.BytesIO()
    Image.new("L", (40, 30)).save(file, "PNG")
    return file.getvalue()


def test_uploads_have_a_limit_and_replace_nothing(link, folder):
    before = set(os.listdir(folder))
    refusal = link.http("/{}/upload/image?name=big.png", "POST", Content_Length=str(21 << 20))
    assert (refusal.status, b"20 MB" in refusal.body) == (400, True)
    unstated = (b"x" * (1 << 20) for _ in range(21))
    assert link.http("/{}/upload/image?name=big.png", "POST", unstated).status == 400
    assert link.http("/{}/upload/image?name=page.svg", "POST", b"<svg/>").status == 400
    assert link.http("/{}/upload/image?name=plan.png", "POST", picture()).body == b"plan-2.png"
    assert set(os.listdir(folder)) - before == {"plan-2.png"}
    assert (folder / "plan.png").read_text() == "a picture"


def closed_with(page):
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            page.receive()
    return closed.value.rcvd.code


def test_messages_have_limits_and_the_server_outlives_them(link, phone):
    with phone.page() as page:
        with contextlib.suppress(ConnectionClosed):
            for _ in range(100 * MESSAGES_PER_SECOND):
                page.send("mute", muted=True)
        assert closed_with(page) == 1008
    for message, code in (("x" * (MESSAGE_BYTES + 1), 1009), ("[1", 1008), (b"{}", 1008)):
        with phone.page() as page:
            with contextlib.suppress(ConnectionClosed):
                page.socket.send(message)
            assert closed_with(page) == code
    with contextlib.ExitStack() as stack:
        pages = [stack.enter_context(phone.page()) for _ in range(PAGES + 1)]
        assert closed_with(pages[-1]) == 1013
        with link.page() as page:
            page.ask("mute", muted=False)


def test_host_moves_the_server_and_prints_the_phones_link(folder):
    with studio(folder, "--host", "127.0.0.2") as link:
        phone = Link(link.process.stderr.readline().split()[-1])
        assert (phone.netloc, link.host) == (link.netloc, "127.0.0.2")
        assert b"remote.js" in phone.http("/?token={}").body
        assert link.http("/?token={}", Host=f"127.0.0.3:{link.port}").status == 403


def test_every_network_means_this_machines_names_and_a_qr_code(monkeypatch, capsys):
    """No real socket is opened to the network."""
    from sfsrender.studio.remote import announce

    monkeypatch.setattr(
        address, "_bind", lambda *_, **__: Mock(getsockname=lambda: ("0.0.0.0", 81))
    )
    adapters = [Mock(ips=[Mock(ip=ip)]) for ip in ("127.0.0.1", "172.17.0.1", "192.168.1.5")]
    monkeypatch.setattr(address.ifaddr, "get_adapters", lambda: adapters)
    found = address.listen("0.0.0.0", 81)
    assert (found.local, found.public) == ("http://127.0.0.1:81", "http://192.168.1.5:81")
    assert "172.17.0.1" in found.names and "0.0.0.0" not in found.names
    announce(found.public, found.loopback)
    assert capsys.readouterr().err.count("\N{FULL BLOCK}") > 100


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["none.toml"], "Cannot open the setup"),
        (["--port", "70000"], "no port"),
        (["--gain", "99"], "'gain' must be a number from"),
    ],
)
def test_a_mistake_on_the_command_line_gets_one_message(cli, folder, words, message):
    result = cli("studio", "--no-browser", "--port", "0", *words, cwd=folder, fails=True)
    assert message in result.stderr


def test_a_port_that_is_taken_is_named(cli, link, folder):
    result = cli("studio", "--no-browser", "--port", link.port, cwd=folder, fails=True)
    assert f"port {link.port}" in result.stderr


def test_the_phone_view_loads_no_solver_and_no_plotting():
    code = "import sys, sfsrender.studio.remote; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sfsrender.synthesis", "sfsrender.scene", "plotly", "matplotlib"} & set(loaded)
