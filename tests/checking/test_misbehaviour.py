import json
import shlex
import sys

import pytest

from tests.support import command

SOUND = "[[job.id] for job in instance.jobs]"


def check(folder, *arguments):
    options = ["--problem", "open-end-packing", "--ratio", "100", "--trials", "400", "--json"]
    return command("check", *arguments, *options, cwd=folder)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("raise KeyError('oops')", "exception"),
        ("raise KeyboardInterrupt", "exception"),
        ("sys.exit(0)", "exception"),
        ("os._exit(3)", "exception"),
        ("input()", "exception"),
        ("while True: print('spam')", "timeout"),
        ("return [['1']]", "invalid-schedule"),
        (f"return {SOUND} + [['1']]", "invalid-schedule"),
        ("return None", "invalid-schedule"),
        ("return (['1'] for _ in iter(int, 1))", "invalid-schedule"),
    ],
)
def test_a_misbehaving_function_gives_a_finding(tmp_path, fault, reason):
    (tmp_path / "mine.py").write_text(
        f"import os, sys\ndef f(instance):\n    if len(instance) < 3:\n        return {SOUND}\n"
        f"    {fault}\n"
    )
    run = check(tmp_path, "mine.py:f", "--call-timeout", "2")
    witness = json.loads(run.stdout)["witness"]
    assert (run.returncode, witness["reason"], len(witness["instance"]["jobs"])) == (1, reason, 3)


def test_printing_is_reported_and_spoils_nothing(tmp_path):
    (tmp_path / "mine.py").write_text(
        f"import os\nprint('loading')\ndef f(instance):\n    print('hello'); os.write(1, b'x')\n"
        f"    return {SOUND}\n"
    )
    result = json.loads(check(tmp_path, "mine.py:f").stdout)
    assert (result["verdict"], result["printed"]["text"]) == ("holds", "hello\n")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(:", "SyntaxError"),
        ("import nowhere", "No module named 'nowhere' (line 1)"),
        ("import os; os._exit(0)", "exited with status 0"),
        ("def g(instance): pass", "unknown function 'f'"),
    ],
)
def test_a_file_that_does_not_import_is_a_usage_error(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    run = check(tmp_path, "mine.py:f")
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr


ANSWER = "print(json.dumps([[job['id']] for job in json.loads(line)['jobs']]))"


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        (f"for line in sys.stdin: {ANSWER}", None),
        (f"line = sys.stdin.readline(); {ANSWER}", None),
        (f"line = sys.stdin.read(); {ANSWER}", None),
        ("for line in sys.stdin: print('thinking')", "invalid-schedule"),
        ("sys.exit('broken')", "exception"),
        ("import time; time.sleep(1000)", "timeout"),
    ],
)
def test_a_program_in_any_language(tmp_path, program, reason):
    line = shlex.join([sys.executable, "-S", "-c", f"import json, sys\n{program}"])
    options = ["--problem", "open-end-packing", "--ratio", "100", "--trials", "15", "--json"]
    result = json.loads(command("check", "--command", line, "--call-timeout", "2", *options).stdout)
    assert (result["witness"] or {}).get("reason") == reason
    assert result["verdict"] == ("refuted" if reason else "holds")


def test_a_missing_program_is_a_usage_error(tmp_path):
    assert check(tmp_path, "--command", "./no-such-program").returncode == 2
