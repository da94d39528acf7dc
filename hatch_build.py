"""Compile the codec's core while a wheel is built. If that fails, the wheel works without it."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_MODULES = ("gateway.codec.to_xml._walk", "gateway.codec.from_xml._walk")


class CompileCore(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = Path(tempfile.mkdtemp())
        for module in _MODULES:
            try:
                built = _compiled(module, self._scratch)
            except Exception as error:
                self.app.display_warning(f"{module} is left out, and Python does its job: {error}")
                continue
            place = built.relative_to(self._scratch)
            if version == "editable":
                # A running process may have the old one mapped.
                (self.root / place).unlink(missing_ok=True)
                shutil.copy(built, self.root / place)
            else:
                build_data["force_include"][str(built)] = place.as_posix()
                build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)


def _compiled(module: str, scratch: Path) -> Path:
    import lxml
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    source = f"{module.replace('.', '/')}.pyx"
    extension = Extension(module, [source], include_dirs=lxml.get_include())  # type: ignore[attr-defined]
    modules = cythonize([extension], build_dir=str(scratch / "c"), quiet=True)
    command: Any = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
    command.build_lib, command.build_temp = str(scratch), str(scratch / "objects")
    command.ensure_finalized()
    command.run()
    return Path(command.get_ext_fullpath(module))
