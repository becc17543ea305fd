"""The `pricer` command itself."""

import os
import re
import signal
import subprocess
import sys

from tests.app.servers import ROOT, running

PRICER = (sys.executable, "-m", "app")


def test_the_version_is_printed():
    printed = subprocess.check_output([*PRICER, "--version"], cwd=ROOT, text=True)
    assert re.fullmatch(r"pricer \d+\.\d+\.\d+\n", printed)


def test_ctrl_c_leaves_no_traceback(tmp_path):
    environment = os.environ | {"PRICER_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(
        [*PRICER, "warm"],
        cwd=ROOT,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A test run that was started in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any('"compiling"' in line and "American" in line for line in process.stdout)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert "Traceback" not in process.stdout.read()
    assert process.returncode == 130


def test_ctrl_c_stops_a_server_quietly():
    with running() as server:
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0
        assert "Traceback" not in server.log()


def test_a_book_compiles_only_what_it_needs(tmp_path):
    book = "option_type,strike,expiry,spot,rate,volatility\ncall,100,1,100,0.05,0.2\n"
    environment = os.environ | {"PRICER_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [*PRICER, "price", "-q", "-"], cwd=ROOT, env=environment, input=book, text=True
    )
    assert "10.4505835" in printed
    families = {folder.name.split(".")[2] for folder in tmp_path.glob("pricing_core.methods.*")}
    assert families == {"formula"}
