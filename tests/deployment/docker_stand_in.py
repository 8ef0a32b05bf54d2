"""Stands in for the few `docker` commands that Ray's launcher gives, over the root that image.py builds.

A container is an overlay of that root, entered with chroot. As under `--net=host`, it shares its host's network. It
keeps the rules of Docker's that a deployment can fall foul of: a pull needs a login, the missing folders above a
mount are made for root, and the limit on open files is low unless it is set. Run it as root, on a host of hosts.py.

Usage: python docker_stand_in.py IMAGE_FOLDER COMMAND ...
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

STATE = Path("/tmp/docker")
DEFAULT_OPEN_FILES = 1024


def login(words):
    if not sys.stdin.read().strip():
        sys.exit("Error: the password is empty")
    (STATE / f"login-{words[-1]}").touch()


def pull(name):
    if not (STATE / f"login-{name.partition('/')[0]}").exists():
        sys.exit(f"Error: pull access denied for {name}: no basic auth credentials")


def inspect(config, template, name):
    if template == "{{json .Config.Env}}":
        return json.dumps([f"{key}={value}" for key, value in config["env"].items()])
    if not (STATE / name).exists():
        sys.exit(f"Error: No such object: {name}")
    container = json.loads((STATE / name / "container.json").read_text())
    return {
        "{{.State.Running}}": "true",
        "{{.Config.Image}}": container["image"],
        "{{json .Mounts}}": json.dumps([{"Destination": target} for target in container["mounts"]]),
    }[template]


def run(image, config, words):
    parser = argparse.ArgumentParser()
    for flag in ("--rm", "-d", "-i", "-t"):
        parser.add_argument(flag, action="store_true")
    for option in ("--name", "--net", "--shm-size"):
        parser.add_argument(option)
    for option in ("-v", "-e"):
        parser.add_argument(option, action="append", default=[])
    parser.add_argument("--ulimit", default=f"nofile={DEFAULT_OPEN_FILES}")
    parser.add_argument("image")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    given = parser.parse_args(words)

    folder = STATE / given.name
    root = folder / "root"
    for each in (root, folder / "changes", folder / "work"):
        each.mkdir(parents=True)
    layers = f"lowerdir={image}/root,upperdir={folder}/changes,workdir={folder}/work"
    subprocess.run(["mount", "-t", "overlay", "-o", layers, "overlay", root], check=True)
    mounts = {target: source for source, target in (volume.split(":") for volume in given.v)}
    shared = {path: path for path in ("/proc", "/sys", "/dev", "/etc/hosts", "/etc/resolv.conf")}
    for target, source in (shared | mounts).items():
        inside = root / target.lstrip("/")
        inside.parent.mkdir(parents=True, exist_ok=True)
        if Path(source).is_dir():
            inside.mkdir(exist_ok=True)
        else:
            inside.touch()
        subprocess.run(["mount", "--rbind", source, inside], check=True)

    container = config | {
        "image": given.image,
        "mounts": list(mounts),
        "env": config["env"] | dict(pair.split("=", 1) for pair in given.e),
        "open_files": int(given.ulimit.removeprefix("nofile=").partition(":")[0]),
    }
    (folder / "container.json").write_text(json.dumps(container))
    if not given.d:
        execute(given.name, given.command or config["command"])


def execute(name, command):
    container = json.loads((STATE / name / "container.json").read_text())
    # An engine may raise the hard limit, which not every root may.
    open_files = min(container["open_files"], resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    resource.setrlimit(resource.RLIMIT_NOFILE, (open_files, open_files))
    user = container["user"]
    accounts = [line.split(":") for line in (STATE / name / "root/etc/passwd").read_text().splitlines()]
    (home,) = (account[5] for account in accounts if account[2] == user)
    variables = [f"{key}={value}" for key, value in ({"HOME": home} | container["env"]).items()]
    enter = ["chroot", f"--userspec={user}:{user}", str(STATE / name / "root")]
    os.execvp("chroot", [*enter, "env", "-i", f"--chdir={container['workdir']}", *variables, *command])


def main(image, *words):
    STATE.mkdir(exist_ok=True)
    config = json.loads(Path(image, "config.json").read_text())
    match words:
        case ["login", *rest]:
            login(rest)
        case ["pull", name]:
            pull(name)
        case ["info", *_]:
            print("map[runc:{}]")
        case ["inspect", "-f", template, name]:
            print(inspect(config, template, name))
        case ["run", *rest]:
            run(image, config, rest)
        case ["exec", "-i" | "-it", name, *command] | ["exec", name, *command]:
            execute(name, command)
        case _:
            sys.exit(f"The stand-in for docker does not know {words}")


if __name__ == "__main__":
    main(*sys.argv[1:])
