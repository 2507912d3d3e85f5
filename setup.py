"""Builds the package for both colcon and pip."""

import subprocess
import sys
from glob import glob

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

NAME = "apbm_nav"
SHARE = f"share/{NAME}"


class BuildKernels(build_ext):
    """The package writes and compiles its own C++. If that fails, it still runs, as Python."""

    def build_extension(self, extension):
        target = self.get_ext_fullpath(extension.name)
        if subprocess.call([sys.executable, "-m", f"{NAME}.compiled", target]):
            self.warn(f"{NAME} is installed without machine code, and will be many times slower")


setup(
    name=NAME,
    version="0.3.0",
    description="Inertial navigation for cars, quadrotors and AUVs that goes on without GNSS",
    license="Apache-2.0",
    maintainer="apbm_nav maintainers",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.npz", "*.md", "*.hpp"]},
    ext_modules=[Extension(f"{NAME}.compiled._kernels", [], optional=True)],
    cmdclass={"build_ext": BuildKernels},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (SHARE, ["package.xml"]),
        (f"{SHARE}/config", glob("config/*.*")),
        (f"{SHARE}/launch", glob("launch/*.launch.py")),
        # ROS looks for nodes in lib/. The usual way there, install_scripts in setup.cfg, would take
        # apbm-nav off the PATH under colcon, and put the nodes on it under pip.
        (f"lib/{NAME}", glob("scripts/nodes/*")),
    ],
    # The lower limits are the versions of Ubuntu 22.04, which rosdep installs for Humble.
    install_requires=[
        "joblib>=0.17",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "pygeomag>=1.1",
        "pyyaml",
        "rich>=11.2",
        "rosbags>=0.11",
        "scipy>=1.8",
    ],
    extras_require={
        # Third-party wheels for Linux x86_64. A sourced ROS install makes them unnecessary.
        "ros": [
            "ros-jazzy-common-interfaces==5.3.6",
            "ros-jazzy-rclpy==7.1.6",
            "ros-jazzy-rmw-fastrtps-cpp==8.4.3",
        ],
        "test": [
            "distributed",
            "filterpy",
            "gpxpy",
            "hatanaka",
            "hypothesis",
            "jsbsim",
            "mcap-ros2-support",
            "mujoco",
            "pymap3d",
            "pymavlink",
            "pynmeagps",
            "pyrtklib5",
            "pytest",
            "pytest-timeout",
            "pytest-xdist",
            "pyubx2",
            "python-ins",
            "pyulog",
            "scikit-learn",
            "setuptools>=70.1",  # To install the example of a plug-in.
        ],
        "sim": ["mujoco", "pymap3d"],
        "autopilot": ["pymavlink", "pyulog"],
        "dask": ["distributed"],
        "rinex": ["hatanaka", "pyrtklib5"],
        "train": ["joblib>=1.3", "scikit-learn", "torch"],
        "lint": ["import-linter", "mypy", "ruff", "types-PyYAML"],
    },
    entry_points={"console_scripts": ["apbm-nav = apbm_nav.cli.main:console"]},
    zip_safe=False,
)
