"""Running `hp`, in this process or in one of its own."""

import json
import os
import shlex
import subprocess
import sys
from typing import NamedTuple


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def in_process(capsys, line):
    from hostpara_cli.app import run_app

    capsys.readouterr()
    return Done(run_app(shlex.split(line)), *capsys.readouterr())


def spawned(line, **environment):
    command = [sys.executable, "-m", "hostpara_cli", *shlex.split(line)]
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, **environment}
    )
    return Done(done.returncode, done.stdout, done.stderr)
