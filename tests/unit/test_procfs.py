import subprocess

from luma_supervise.supervisor.system import procfs


def test_a_kill_shows_before_the_process_has_run_again():
    for _ in range(20):
        with subprocess.Popen(["sleep", "60"]) as process:
            assert not procfs.is_killed(process.pid)
            process.kill()
            assert procfs.is_killed(process.pid)
