"""Notes the commit in the wheel. All else about the package is in pyproject.toml."""

import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithCommit(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            version = runpy.run_path("streamcore/version.py")
            Path(self.build_lib, "streamcore", version["COMMIT_FILE"].name).write_text(version["commit"]())


setup(cmdclass={"build_py": BuildWithCommit})
