"""Set bayesvol up in its own environment, then run the demo or the tests.

    python run.py demo [options of bayesvol demo]
    python run.py test [options of pytest]

The environment is .venv beside this file, or the folder named by BAYESVOL_VENV.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before anything checks the version)
    sys.exit(
        f"bayesvol needs Python 3.11 or newer, and this is {sys.version.split()[0]}. "
        "Run this file with a newer one: https://www.python.org/downloads/"
    )

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("BAYESVOL_VENV") or ROOT / ".venv").expanduser().resolve()
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def succeeds(*command: str | Path, quiet: bool = False) -> bool:
    """Run a set-up command in the checkout, and say whether it worked."""
    try:
        return subprocess.run(command, cwd=ROOT, capture_output=quiet).returncode == 0
    except OSError:
        return False


def create_environment() -> None:
    """Make the environment, or finish one that lacks pip."""
    if succeeds(PYTHON, "-m", "pip", "--version", quiet=True):
        return
    if succeeds(PYTHON, "-m", "ensurepip", quiet=True):
        return
    if not succeeds(sys.executable, "-m", "venv", VENV):
        sys.exit(
            f"Could not make an environment in {VENV}. Delete that folder or set BAYESVOL_VENV "
            "to another. Debian and Ubuntu also need the package python3-venv."
        )


def install(extra: str, *, redo: bool) -> None:
    """Install the checkout with uv, which is quicker, or failing that with pip."""
    target = ["--editable", f".[{extra}]" if extra else "."]
    pip = [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check"]
    uv = [str(PYTHON), "-m", "uv", "pip", "install", "--python", str(VENV), "--compile-bytecode"]
    if redo:
        target.append("--force-reinstall")
    if succeeds(*pip, "--quiet", "--only-binary=:all:", "uv") and succeeds(*uv, *target):
        return
    print("uv did not work here; installing with pip.", file=sys.stderr)
    if not succeeds(*pip, *target):
        sys.exit("The install failed. Mend the cause shown above, then run this command again.")


def prepare(extra: str = "") -> None:
    """Bring the environment up to date with pyproject.toml, including one optional extra."""
    # The install is editable, so it goes stale when the checkout moves too.
    state = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    record, unfinished = VENV / "bayesvol-installed", VENV / "bayesvol-installing"
    interrupted = unfinished.exists()
    installed = set(record.read_text().split()) if record.exists() else set()
    if state not in installed:
        installed = set()
    wanted = {state, extra} - {""}
    if wanted <= installed and PYTHON.exists() and not interrupted:
        return
    print(f"Installing bayesvol in {VENV}", file=sys.stderr)
    create_environment()
    unfinished.touch()
    install(extra, redo=interrupted)
    record.write_text("\n".join(sorted(wanted if interrupted else wanted | installed)))
    unfinished.unlink()


def main(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return its exit status."""
    command, *options = arguments or [""]
    if command == "demo":
        prepare()
        return subprocess.call([SCRIPTS / "bayesvol", "demo", *options])
    if command == "test":
        prepare("test")
        environment = os.environ | dict.fromkeys(BLAS_THREADS, "1")
        pytest = [str(PYTHON), "-m", "pytest", "-n", "2", "--dist", "worksteal"]
        return subprocess.call([*pytest, *options], cwd=ROOT, env=environment)
    asked_for_help = command in ("-h", "--help")
    print(__doc__, file=sys.stdout if asked_for_help else sys.stderr)
    return 0 if asked_for_help else 2


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
