"""Crossover is refused under MPI, by name and before any work."""

SAYS = "crossover needs the whole model in one process"


def test_the_command_refuses_once_before_it_reads_the_model(mpiexec):
    done = mpiexec(2, "-m", "prsplit", "solve", "absent.mps", "--mpi", "--crossover")
    assert (done.returncode, done.stderr.count(SAYS)) == (2, 1)


def test_the_function_refuses(mpiexec):
    code = "import prsplit.distributed as d, prsplit as p; d.solve(p.Problem([1]), crossover=True)"
    done = mpiexec(2, "-c", code)
    assert done.returncode != 0
    assert SAYS in done.stderr
