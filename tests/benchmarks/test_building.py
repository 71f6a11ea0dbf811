from benchmarks import building


def test_it_measures_each_library_at_the_size_asked_for(capsys, monkeypatch):
    monkeypatch.setattr(building, "BUSES", 4)
    building.main(["--nonzeros", "1800", "--repeats", "1"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [row[0] for row in rows] == ["linopy", "pypsa", "pulp", "pulp"]
    assert rows[0][2] == rows[3][2] == "1,800"
