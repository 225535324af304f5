import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

FOLDERS = ["common", "shm", "lv2", "clap", "dsp_worker", "ui_proc", "supervisor"]
PACKAGES = [
    ".".join(file.parent.parts) for top in FOLDERS for file in Path(top).rglob("__init__.py")
]
EXTENSIONS = runpy.run_path("tools/extensions.py")
BuildWithBundles = runpy.run_path("tools/bundles.py")["BuildWithBundles"]


class BuildPackages(build_py):
    def find_package_modules(self, package, package_dir):
        """The checkout's root is the top package, but this file is no part of it."""
        modules = super().find_package_modules(package, package_dir)
        return [module for module in modules if module[:2] != ("luma_supervise", "setup")]


setup(
    package_dir={"luma_supervise": "."},
    packages=["luma_supervise", *(f"luma_supervise.{name}" for name in PACKAGES)],
    package_data={
        "luma_supervise": ["py.typed"],
        "luma_supervise.supervisor.system": ["*.service"],
        "luma_supervise.supervisor.remote.web": ["page/*", "page/*/*"],
    },
    include_package_data=False,
    cffi_modules=[f"tools/extensions.py:{name}" for name in EXTENSIONS["NAMES"]],
    ext_modules=EXTENSIONS["preloaded"](),
    cmdclass={"build_py": BuildPackages, "build_ext": BuildWithBundles},
)
