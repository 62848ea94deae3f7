import os
import pickle

import h5py
import netCDF4
import numpy as np
import pytest
import sofar
import soundfile
from numpy.lib import format as npy
from scipy.io import savemat

from sfsrender import SfsrenderError, load_setup
from sfsrender.acoustics.model import Model
from sfsrender.dsp.harmonics import sphere_grid
from sfsrender.scene.readers.directivity import read_directivity
from sfsrender.scene.setup import source_files

TRUE = np.random.default_rng(0).uniform(-1, 1, (2, 11, 50))  # microphones, loudspeakers, samples
AXES = 'axes = ["Samples", "microphone", "loudspeaker"]'
STORED = TRUE.transpose(2, 0, 1)


@pytest.fixture
def read(tmp_path):
    def read(file, keys=""):
        table = ", ".join(filter(None, [f"file = {file!r}", keys]))
        (tmp_path / "setup.toml").write_text(f"[[zones]]\nresponses = {{ {table} }}\n")
        return load_setup(tmp_path / "setup.toml").zones[0].responses

    return read


def save_hdf5(path, variables):
    """As MATLAB's -v7.3 does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.mat", savemat),
        ("a.MAT", lambda path, variables: savemat(path, variables, False, do_compression=True)),
        ("a.mat", save_hdf5),
        ("a.npz", lambda path, variables: np.savez_compressed(path, **variables)),
    ],
)
def test_named_arrays(read, tmp_path, name, save):
    save(tmp_path / name, {"Imp": STORED, "Fs": 1200})
    responses = read(name, AXES)
    assert np.array_equal(responses.samples, TRUE)
    assert responses.sample_rate == 1200
    save(tmp_path / name, {"Imp": STORED, "Other": STORED[:, 1]})
    for keys, message in [
        (AXES, "several arrays: Imp, Other"),
        (f"{AXES}, variable = 'imp'", "Did you mean 'Imp'"),
        (f"{AXES}, variable = 'Imp'", "Add 'sample_rate'"),
        ("variable = 'Imp'", r"shaped \(50, 2, 11\)"),
        ("variable = 'Imp', axes = ['microphone', 'sample', 'loudspeaker']", "only 2 samples"),
    ]:
        with pytest.raises(SfsrenderError, match=message):
            read(name, keys)
    one = read(name, "variable = 'Other', axes = ['sample', 'loudspeaker'], sample_rate = 800")
    assert np.array_equal(one.samples, TRUE[1:])


def test_choosing_microphones_and_loudspeakers(read, tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(STORED))
    keys = f"{AXES}, sample_rate = 800, loudspeakers = [3, 1], microphones = "
    responses = read("a.npy", keys + "[2], positions = [[1, 2, 3]]")
    assert np.array_equal(responses.samples, TRUE[1:, [2, 0]])
    assert responses.positions.tolist() == [[1, 2, 3]]
    with pytest.raises(SfsrenderError, match="from 1 to 2"):
        read("a.npy", keys + "[3]")


def test_a_file_for_each_loudspeaker_in_the_order_of_their_numbers(read, tmp_path):
    for index in range(11):
        samples = np.pad(TRUE[:, index].T, [(0, index % 2), (0, 0)])
        soundfile.write(tmp_path / f"[ls] {index + 1}.wav", samples, 8000, "DOUBLE")
        np.save(tmp_path / f"ls{index + 1}.npy", samples)
    axes = "sample_rate = 8000, axes = ['loudspeaker', 'sample', 'microphone']"
    for pattern in ("[ls] *.wav", "ls*.npy"):
        assert np.array_equal(read(pattern, axes).samples[..., :50], TRUE)
    assert len(source_files(load_setup(tmp_path / "setup.toml"))) == 12
    with pytest.raises(SfsrenderError, match="if each file holds one loudspeaker"):
        read("*.wav")
    soundfile.write(tmp_path / "[ls] 12.wav", TRUE[:, 0].T, 16000)
    with pytest.raises(SfsrenderError, match="differ in sample rate"):
        read("*.wav", axes)


def test_one_sound_file(read, tmp_path):
    soundfile.write(tmp_path / "a.wav", TRUE.reshape(22, 50).T, 8000, "DOUBLE")
    soundfile.write(tmp_path / "b.wav", TRUE.transpose(2, 1, 0).reshape(50, 22), 8000, "DOUBLE")
    assert read("a.wav").samples.shape == (1, 22, 50)
    for name, axes in (
        ("a.wav", "'microphone', 'loudspeaker'"),
        ("b.wav", "'loudspeaker', 'microphone'"),
    ):
        assert np.array_equal(read(name, f"axes = [{axes}], microphone_count = 2").samples, TRUE)
    for keys, message in [("microphone_count = 2", "Add axes"), ("sample_rate = 100", "8000 Hz")]:
        with pytest.raises(SfsrenderError, match=message):
            read("a.wav", keys)


def write_sofa(path, **variables):
    """With nothing but these variables, which no validator would accept."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (axes, values) in variables.items():
            for axis, size in zip(axes, np.shape(values), strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            file.createVariable(name.replace("_", "."), "f8", tuple(axes))[:] = values


def test_sofa_with_a_measurement_for_each_source_and_listener(read, tmp_path):
    pairs = [(m, k) for k in range(11) for m in range(2)]
    sofa = sofar.Sofa("SingleRoomSRIR")
    sofa.Data_IR = np.array([TRUE[m, k][None] for m, k in pairs])
    sofa.Data_SamplingRate = 8000
    sofa.ListenerPosition = [[5 - m, 0, 1] for m, _ in pairs]
    sofa.SourcePosition = [[0, -k, 1] for _, k in pairs]
    sofa.ListenerView = [0, 1, 0]
    sofa.ReceiverPosition = [0, 0, 0.1]  # spherical: 0.1 m to the front
    for optional in ("MeasurementDate", "ReceiverDescriptions", "EmitterDescriptions"):
        sofa.delete(optional)
    sofar.write_sofa(str(tmp_path / "a.sofa"), sofa)
    responses = read("a.sofa")
    assert np.array_equal(responses.samples, TRUE)
    assert responses.positions == pytest.approx(np.array([[5, 0.1, 1], [4, 0.1, 1]]))


@pytest.mark.parametrize(
    ("axes", "samples", "keys"),
    [
        ("MRN", TRUE.transpose(1, 0, 2), ""),
        ("MRN", TRUE, "axes = ['microphone', 'loudspeaker']"),
        ("MREN", TRUE[None], ""),
        ("MRNE", TRUE.transpose(0, 2, 1)[:, None], ""),
    ],
)
def test_sofa_that_breaks_its_convention(read, tmp_path, axes, samples, keys):
    write_sofa(tmp_path / "a.sofa", Data_IR=(axes, samples), Data_SamplingRate=("I", [8000]))
    responses = read("a.sofa", keys)
    assert np.array_equal(responses.samples, TRUE)
    assert responses.positions is None


def test_sofa_delays_are_applied(read, tmp_path):
    write_sofa(
        tmp_path / "a.sofa",
        Data_IR=("MRN", TRUE.transpose(1, 0, 2)),
        Data_SamplingRate=("I", [8000]),
        Data_Delay=("IR", [[100, 103]]),
    )
    samples = read("a.sofa").samples
    assert np.allclose(samples[0, :, :50], TRUE[0])
    assert np.allclose(samples[1, :, 3:], TRUE[1])


def transfers(path, frequencies):
    """Of all zones, (frequencies, microphones, loudspeakers), as the designer gets them."""
    model = Model(load_setup(path))
    return np.hstack([model.measured.transfer(zone, frequencies) for zone in model.setup.zones])


def relative_error_db(found, true):
    """Of each path relative to the first, which takes out a common latency and scale."""
    found, true = (each * np.exp(-1j * np.angle(each[:, :1, :1])) for each in (found, true))
    found *= np.linalg.norm(true) / np.linalg.norm(found)
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true))


def test_fractional_sofa_delays_do_not_wrap_round_and_hold_between_zones(tmp_path):
    delays = {"a": [0, 0.5], "b": [7, 2]}
    for name, values in delays.items():
        write_sofa(
            tmp_path / f"{name}.sofa",
            Data_IR=("MRN", TRUE.transpose(1, 0, 2)),
            Data_SamplingRate=("I", [8000]),
            Data_Delay=("IR", [values]),
        )
    zones = "".join(f"[[zones]]\nresponses = '{name}.sofa'\n" for name in delays)
    (tmp_path / "setup.toml").write_text(zones)
    frequencies = np.linspace(10, 3800, 301)
    times = np.arange(50) + np.ravel([*delays.values()])[:, None]
    phases = np.exp(-2j * np.pi * np.multiply.outer(frequencies / 8000, times))
    true = np.einsum("fms,mls->fml", phases, np.tile(TRUE, (2, 1, 1)))
    assert relative_error_db(transfers(tmp_path / "setup.toml", frequencies), true) < -80


@pytest.mark.parametrize("folder", ["Müller 音", os.fsdecode(b"M\xfcller")])
def test_sofa_in_a_folder_whose_name_netcdf_cannot_take(tmp_path, folder):
    write_sofa(tmp_path / "a.sofa", Data_IR=("MREN", TRUE[None]), Data_SamplingRate=("I", [8000]))
    (tmp_path / folder).mkdir()
    (tmp_path / "a.sofa").rename(tmp_path / folder / "a.sofa")
    (tmp_path / folder / "setup.toml").write_text("[[zones]]\nresponses = 'a.sofa'")
    found = load_setup(tmp_path / folder / "setup.toml").zones[0].responses
    assert np.array_equal(found.samples, TRUE)


def test_a_list_of_tables_is_several_measurements_and_a_list_of_names_is_one(tmp_path):
    def zone(value):
        (tmp_path / "setup.toml").write_text(f"[[zones]]\nresponses = {value}")
        return load_setup(tmp_path / "setup.toml").zones[0].responses

    for name, samples in zip("ab", TRUE, strict=True):
        soundfile.write(tmp_path / f"{name}.wav", samples.T, 8000, "DOUBLE")
    states = zone("[{ file = 'a.wav' }, { file = 'b.wav', temperature = 17 }]")
    assert np.array_equal([state.samples[0] for state in states], TRUE)
    assert [state.temperature for state in states] == [None, 17]
    with pytest.raises(SfsrenderError, match=r"line 2: Unknown key 'temprature'"):
        zone("[{ file = 'a.wav' }, { file = 'b.wav', temprature = 17 }]")
    for index, samples in enumerate(TRUE[0, :2]):
        soundfile.write(tmp_path / f"{index}.wav", samples, 8000, "DOUBLE")
    assert np.array_equal(zone("['0.wav', '1.wav']").samples, TRUE[:1, :2])


def rew_text(samples, start=-0.001, normalised=False, timing="a loopback as a"):
    peak = float(np.abs(samples).max())
    lines = [
        "* Impulse Response data saved by REW V5.31.3",
        f"* IR is {'' if normalised else 'not '}normalised",
        "* IR window has not been applied",
        "* IR is not the min phase version",
        f"* Excitation: 256k Log Swept Sine, 1 sweep at -12.0 dBFS using {timing} timing reference",
        "* Response measured over: 20.0 to 3,900.0 Hz",
        f"{peak} // Peak value before normalisation",
        f"{np.abs(samples).argmax()} // Peak index",
        f"{len(samples)} // Response length",
        "1.25E-4 // Sample interval (seconds)",
        f"{start} // Start time (seconds)",
        "* Data start",
        *(f"{sample:.12E}" for sample in samples / (peak if normalised else 1)),
    ]
    return "\r\n".join(lines) + "\r\n"


def test_rew_exports_keep_their_levels_and_start_times(tmp_path):
    starts = np.random.default_rng(1).uniform(-1, -0.99, (2, 2, 3))  # zones, microphones, speakers
    for (z, m, k), start in np.ndenumerate(starts):
        text = rew_text(TRUE[m, k], start, normalised=k % 2)
        (tmp_path / f"zone{z}-speaker{k}-mic{m}.txt").write_text(text, newline="")
    keys = "axes = ['loudspeaker', 'microphone'], microphone_count = 2"
    zones = (f"[[zones]]\nresponses = {{ file = 'zone{z}-*.txt', {keys} }}\n" for z in (0, 1))
    (tmp_path / "setup.toml").write_text("".join(zones))
    frequencies = np.linspace(10, 3800, 301)
    times = starts.reshape(4, 3, 1) + np.arange(50) / 8000
    phases = np.exp(-2j * np.pi * np.multiply.outer(frequencies, times))
    true = (phases * np.tile(TRUE[:, :3], (2, 1, 1))).sum(axis=3)
    assert relative_error_db(transfers(tmp_path / "setup.toml", frequencies), true) < -80


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(".", ",").encode(),
        lambda text: text.replace("\r\n", ";;\n\n").encode("utf-16"),
        lambda text: text.replace("* Data start", "").upper().encode("utf-8-sig"),
        lambda text: text.encode() + b"* the end",
    ],
)
def test_a_rew_export_as_people_save_it(read, tmp_path, save):
    (tmp_path / "a.TXT").write_bytes(save(rew_text(TRUE[0, 0], normalised=True)))
    responses = read("a.TXT")
    assert (responses.sample_rate, responses.start_time) == (8000, -0.001)
    assert np.allclose(responses.samples, TRUE[0, 0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("is not the min", "is the min", "minimum-phase"),
        ("50 // R", "64 // R", "holds 50 samples, and its header says 64"),
        ("// Sample interval", "// Other", "gives no sample interval"),
        ("// Peak value", "// Other", "its level is lost"),
        ("E-01\r", "x\r", r"a\.txt, line 22: .* is not a number"),
    ],
)
def test_a_rew_export_that_cannot_be_used(read, tmp_path, old, new, message):
    text = rew_text(TRUE[0, 0], normalised=True).replace(old, new)
    (tmp_path / "a.txt").write_text(text, newline="")
    with pytest.raises(SfsrenderError, match=message):
        read("a.txt")


def test_a_rew_export_with_no_timing_reference_is_pointed_out(read, tmp_path, caplog):
    (tmp_path / "a.txt").write_text(rew_text(TRUE[0, 0]))
    read("a.txt")
    assert not caplog.text
    (tmp_path / "a.txt").write_text(rew_text(TRUE[0, 0], timing="no"))
    read("a.txt")
    assert "no timing reference" in caplog.text


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(read, tmp_path):
    objects = np.array([Tripwire(tmp_path / "tripped")] * 2)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", a=objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(SfsrenderError, match=r"no plain array|not a readable NumPy"):
            read(name, AXES)
    assert not (tmp_path / "tripped").exists()


def test_a_small_file_that_claims_to_be_huge_is_refused(read, tmp_path):
    shape = (10**6, 10**4, 500)
    with (tmp_path / "a.npy").open("wb") as file:
        npy.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("a", shape, "f8", chunks=(1, 1, 500))
    with netCDF4.Dataset(tmp_path / "a.sofa", "w") as file:
        for axis, size in zip("MRN", shape, strict=True):
            file.createDimension(axis, size)
        file.createVariable("Data.IR", "f8", tuple("MRN"), chunksizes=(1, 1, 500))
    for name in ("a.npy", "a.mat", "a.sofa"):
        with pytest.raises(SfsrenderError, match="the limit is 2 GB"):
            read(name, AXES)


@pytest.mark.parametrize("suffix", [".mat", ".npy", ".npz", ".sofa", ".wav", ".txt"])
@pytest.mark.parametrize("content", [b"", b"not what its name says" * 20])
def test_a_file_of_another_kind(read, tmp_path, suffix, content):
    (tmp_path / f"a{suffix}").write_bytes(content)
    with pytest.raises(
        SfsrenderError, match=rf"setup\.toml, line \d: .*a\{suffix} is not a readable"
    ):
        read(f"a{suffix}", AXES)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (STORED * np.nan, "NaN"),
        (STORED * 0, "all zero"),
        (STORED * 1j, "complex"),
        (STORED[:0], "no samples"),
    ],
)
def test_useless_samples(read, tmp_path, values, message):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(SfsrenderError, match=message):
        read("a.npy", f"{AXES}, sample_rate = 800")


DIRECTIONS = sphere_grid(6).directions


def test_a_directivity_is_turned_so_that_its_front_is_along_x(tmp_path):
    cardioid = np.outer(1 + DIRECTIONS[:, 1], [1, 1, 1])  # towards +y
    write_sofa(
        tmp_path / "a.sofa",
        Data_Real=("MRN", [0 * cardioid + 1, cardioid]),
        Data_Imag=("MRN", [0 * cardioid, -cardioid]),
        N=("N", [0, 1000, 500]),
        ReceiverPosition=("RCI", 2 * DIRECTIONS[..., None]),
        SourceView=("IC", [[0, 3, 0]]),
    )
    group = "[[loudspeakers]]\npositions = [[1, 0, 0]]\ndirectivity = { file = 'a.sofa'%s }\n"
    zone = "[[zones]]\npoints = [[0, 0, 0]]"
    (tmp_path / "setup.toml").write_text(group % ", measurement = 2" + zone)
    found = load_setup(tmp_path / "setup.toml").loudspeakers[0].directivity
    assert found.frequencies.tolist() == [500, 1000]
    assert np.allclose(found.values, (1 - 1j) * (1 + found.directions[:, 0]))
    (tmp_path / "setup.toml").write_text(group % "" + zone)
    with pytest.raises(SfsrenderError, match=r"line 3: .* holds 2 directivities"):
        load_setup(tmp_path / "setup.toml")


def test_a_directivity_from_a_turntable(tmp_path):
    angles = np.radians(np.arange(0, 360, 30))
    responses = np.zeros((12, 1, 64))
    responses[:, 0, 0] = 2 + np.sin(-angles)  # louder on its own left
    write_sofa(
        tmp_path / "a.sofa",
        Data_IR=("MRN", responses),
        Data_SamplingRate=("I", [6400]),
        ListenerPosition=("IC", [[2, 0, 0]]),
        SourceView=("MC", np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])),
    )
    found = read_directivity(tmp_path / "a.sofa")
    assert found.frequencies[[0, -1]].tolist() == [100, 3200]
    assert np.allclose(found.values, 2 + found.directions[:, 1])
