"""Runs the programs of Radiance, as pyradiance ships them, on black solids."""

import subprocess
from pathlib import Path


def run(command, text, folder):
    """The bytes that a program gives for some text, run in a folder that holds any files that it needs."""
    import pyradiance

    home, (program, *arguments) = Path(pyradiance.__file__).parent, command.split()
    options = {"env": {"RAYPATH": f".:{home / 'lib'}"}, "cwd": folder, "stderr": subprocess.DEVNULL}
    return subprocess.check_output([home / "bin" / program, *arguments], input=text.encode(), **options)


def write_scene(glow, triangles, folder):
    """Write `scene.oct`: black triangles under a sky of the material `light`, which `glow` defines."""
    scene = f"{glow}\nlight source sky 0 0 4 0 0 1 180\nvoid plastic black 0 0 5 0 0 0 0 0\n"
    scene += "".join(f"black polygon t 0 0 9 {' '.join(map(str, each.ravel()))}\n" for each in triangles)
    Path(folder, "scene.oct").write_bytes(run("oconv -f -n 20 -", scene, folder))
