"""Follows a page of the manual. CONTRIBUTING.md says how a page's blocks are written."""

import math
import re
import shlex
import subprocess
import sys

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_STATUS = "\necho $?"
# A here-document, or a line with the one that asks for its status.
_COMMAND = re.compile(rf"[^\n]*<<'?EOF'?\n.*?\nEOF$|[^\n]+(?:{re.escape(_STATUS)})?", re.DOTALL | re.MULTILINE)
_TOKEN = re.compile(r"(?P<left_out>\.\.\.)|(?P<space>\s+)|(?P<number>\d+\.\d{3,}(?![\d.]))|.")
_TOLERANCE = 1e-4  # The last digits that a terminal shows depend on the processor and on NumPy's version.


class Reader:
    def __init__(self, cli, capsys, monkeypatch):
        self.cli, self.capsys, self.monkeypatch = cli, capsys, monkeypatch

    def follow(self, page):
        """Runs the page's examples, compares what it shows with what they print, and returns how many there were."""
        names, printed, examples = {}, "", 0
        for language, block in _BLOCK.findall(page.read_text()):
            if language == "sh":
                printed = "".join(map(self.run, _COMMAND.findall(block.replace("\\\n", ""))))
            elif language == "python":
                self.capsys.readouterr()
                exec(block, names)
                printed = self.capsys.readouterr().out
            elif language == "text":
                for line in block.splitlines():
                    assert is_among(line, printed), f"The page shows\n{line}\nand this was printed:\n{printed}"
            examples += language in ("sh", "python")
        return examples

    def run(self, command):
        """`sparkpsf` runs in this process, which is quicker, and any other command in a shell."""
        command, shows_status, _ = command.partition(_STATUS)
        if command.startswith("sparkpsf "):
            with self.monkeypatch.context() as patched:
                patched.setattr(sys.stdout, "isatty", lambda: True)
                status, out, err = self.cli(*shlex.split(command)[1:])
        else:
            ran = subprocess.run(command, shell=True, capture_output=True, text=True)
            status, out, err = ran.returncode, ran.stdout, ran.stderr
        assert shows_status or status == 0, f"{command}\n{err}"
        return out + err + (f"{status}\n" if shows_status else "")


def is_among(line, printed):
    """Spacing does not count, nor do a long number's last digits. Three dots stand for any part of a line."""
    tokens = list(_TOKEN.finditer(line.strip()))
    meanings = {"left_out": ".*", "space": r"\s*", "number": r"(?<![\d.])(\d+(?:\.\d+)?)(?![\d.])"}
    pattern = re.compile("".join(meanings.get(each.lastgroup) or re.escape(each[0]) for each in tokens))
    numbers = [float(each[0]) for each in tokens if each.lastgroup == "number"]
    matches = filter(None, (pattern.fullmatch(each.strip()) for each in printed.splitlines()))
    return not tokens or any(
        all(
            math.isclose(shown, float(found), rel_tol=_TOLERANCE)
            for shown, found in zip(numbers, match.groups(), strict=True)
        )
        for match in matches
    )
