from mcsim import plugins
from mcsim.api import compiling


def test_compile_reaches_every_built_in_and_reports(cli, monkeypatch, tmp_path):
    planned = []
    monkeypatch.setattr(compiling, "execute", lambda experiments, _: planned.extend(experiments))
    status, printed, _ = cli("compile", "--workers", 1)
    assert status == 0 and "Compiled" in printed and not list(tmp_path.iterdir())
    cells = [cell for experiment in planned for cell in experiment.cells if cell.source]
    reached = {cell.source.call.name for cell in cells}
    reached |= {call.name for cell in cells for p in cell.procedures for call in p.calls}
    for kind in ("model", "method", "test"):
        built_in = {name for name in plugins.names(kind) if plugins.find(kind, name).is_built_in}
        assert built_in - reached == set()
