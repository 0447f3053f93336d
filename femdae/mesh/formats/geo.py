"""Meshing a Gmsh .geo script.

Gmsh runs in a process of its own: it keeps global state, starts only in the main thread, and a script can
make it exit.
"""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from femdae.errors import InputError

_PROGRAM = """
import sys
try:
    import gmsh
    gmsh.initialize(readConfigFiles=False)
    gmsh.open(sys.argv[1])
    dim = gmsh.model.getDimension()
    if dim > 0 and not len(gmsh.model.mesh.getElementTypes(dim)):
        gmsh.model.mesh.generate(dim)
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(sys.argv[2])
except Exception as error:
    sys.exit(f"Error: {error}")
"""


def mesh_script(path: Path) -> bytes:
    """The MSH file that the script gives."""
    with tempfile.TemporaryDirectory() as folder:
        script, target = str(path.resolve()), Path(folder) / "mesh.msh"
        if importlib.util.find_spec("gmsh"):
            command = [sys.executable, "-P", "-c", _PROGRAM, script, str(target)]
        elif program := shutil.which("gmsh"):
            command = [program, script, "-3", "-format", "msh41", "-bin", "-o", str(target)]
        else:
            raise InputError(
                "a .geo script needs Gmsh. Install it with: pip install gmsh, or give a mesh file."
            )
        run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        output = (run.stdout + b"\n" + run.stderr).decode(errors="replace").splitlines()
        errors = [line.partition(":")[2].strip() for line in output if line.startswith("Error")]
        if errors and "cannot open shared object" in errors[0]:
            raise InputError(f"Gmsh does not start ({errors[0]}). Install that library, or give a mesh file.")
        if errors or run.returncode:
            cause = errors[0] if errors else f"exit status {run.returncode}"
            raise InputError(f"Gmsh failed ({cause}). Open the script in Gmsh to mend it.")
        if not target.exists():
            raise InputError("the script ended Gmsh before the mesh was saved. Remove its Exit command.")
        return target.read_bytes()
