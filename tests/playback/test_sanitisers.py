import platform
import subprocess
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize("sanitisers", ["address,undefined", "thread"])
def test_the_player_is_clean_and_its_callback_allocates_nothing(root, tmp_path, sanitisers):
    folders, program = list(root.glob("sfsrender/*/native")), tmp_path / "stress"
    flags = ["-std=c11", "-g", "-pthread", f"-fsanitize={sanitisers}", "-fno-sanitize-recover=all"]
    sources = [Path(__file__).with_name("player_stress.c"), *root.glob("sfsrender/*/native/*.c")]
    flags += [f"-I{folder}" for folder in folders]
    subprocess.run(["cc", *flags, *sources, "-lm", "-o", program], check=True)
    # Older sanitiser runtimes cannot find their memory where newer kernels randomise more bits.
    fixed_addresses = ["setarch", platform.machine(), "-R"]
    if subprocess.run([*fixed_addresses, "true"], capture_output=True).returncode:
        fixed_addresses = []
    result = subprocess.run([*fixed_addresses, program], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "done\n", "")
