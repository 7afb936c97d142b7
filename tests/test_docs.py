import re
import shutil
import subprocess
import sys
from pathlib import Path

from conftest import EXAMPLES, ROOT

import dictgen


def test_the_tutorial_runs(tmp_path):
    shutil.copy(EXAMPLES / "diffamp.cir", tmp_path)
    shown = ""
    for language, code in re.findall(
        r"```(sh|python)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S
    ):
        path = f"PATH={Path(sys.executable).parent}:$PATH\n"
        command = ["bash", "-ec", path + code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        shown += done.stdout
    assert "R7 has drifted to about" in shown and "FAULT in R3 with R6" in shown


def test_links_lead_somewhere_and_the_api_is_documented():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [page.parent / link for page in pages for link in re.findall(r"\]\(([^):]+)\)", page.read_text())]
    assert [link for link in links if not link.exists()] == []
    manual = (ROOT / "docs/commands.md").read_text().lower()
    assert [name for name in dictgen.__all__ if name.lower().strip("_") not in manual + "version"] == []
