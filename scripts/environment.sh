# Sourced by the other scripts: goes to the checkout, and defines `prepare`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST

# prepare [EXTRA...]: makes .venv if it is missing, installs the package there, and activates it.
prepare() {
    local extras=("$@") wanted stamp
    if [[ " $* " == *" ros "* ]]; then
        if [[ -n "${ROS_DISTRO:-}" && -d "/opt/ros/$ROS_DISTRO" ]]; then
            extras=("${extras[@]/ros/}")  # A sourced ROS comes in through PYTHONPATH.
        elif [[ "$(uname -sm)" != "Linux x86_64" ]]; then
            echo "There are no rclpy wheels for $(uname -sm): source a ROS 2 install." >&2
            extras=("${extras[@]/ros/}")
        fi
    fi
    wanted="$(echo ${extras[@]+"${extras[@]}"} | tr ' ' ,)"
    [[ -x .venv/bin/python ]] || python3 -m venv .venv
    touch .venv/COLCON_IGNORE
    stamp=".venv/installed-$wanted"
    if [[ ! "$stamp" -nt setup.py ]]; then
        echo "Installing into .venv ..." >&2
        .venv/bin/python -m pip install --quiet --editable ".${wanted:+[$wanted]}"
        touch "$stamp"
    fi
    .venv/bin/python -m apbm_nav.compiled || true  # It has said why, and Python will do.
    export PATH="$PWD/.venv/bin:$PATH"
}
