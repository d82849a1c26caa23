"""Bad input to `cosim verify` that is refused with or without the physics extra."""

import pickle
import sys

import pytest
from command_line import command
from districts import demand, grid, one_hub

import cosim

NETWORK = b'{"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {}}'


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    cosim.run(one_hub({"load": demand(1)}, grid(0.2), duration="1h")).save(folder)
    return folder


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (NETWORK, [], "pip install 'hub-cosim[physics]'"),
        (pickle.dumps({}), [], "never opened"),
        (b"bus,name", [], "not JSON"),
        (b"[]", [], "not a pandapower or pandapipes network"),
        (NETWORK, ["--power-factor", "95"], "at most 1"),
        (NETWORK, ["--min-vm-pu", "1.2"], "not below max_vm_pu"),
        (NETWORK, ["--links-in", "gird"], "not a replayed network"),
        (NETWORK, ["--network", "gas=gas.json"], "no carrier or upstream network 'gas'"),
        (NETWORK, ["--map", "site"], "NAME=VALUE"),
    ],
)
def test_the_message_names_the_cause(result, tmp_path, monkeypatch, content, options, message):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    (tmp_path / "net.json").write_bytes(content)
    done = command("verify", result, "--network", f"grid={tmp_path / 'net.json'}", *options)
    assert done.returncode == 2
    assert message in done.stderr
