"""Mocks of other machines: their layouts of Python, a package index and a proxy, all local."""

import json
import platform
import shutil
import sys
import sysconfig
import tarfile
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

VERSION = f"{sys.version_info[0]}.{sys.version_info[1]}"


def copy_of_python(prefix):
    """This Python, moved. Gives its program and its standard library."""
    library, program = prefix / "lib" / f"python{VERSION}", prefix / "bin" / f"python{VERSION}"
    unwanted = shutil.ignore_patterns(
        "*.opt-?.pyc", "test", "*-packages", "config-*", "sitecustom*"
    )
    shutil.copytree(sysconfig.get_path("stdlib"), library, ignore=unwanted)
    program.parent.mkdir()
    shutil.copy(Path(sys.executable).resolve(), program)
    return program, library


def mirror_of_python(folder):
    program, _ = copy_of_python(folder / "python")
    program.with_name("python3").symlink_to(program.name)
    with tarfile.open(archive := folder / "python.tar.gz", "w:gz", compresslevel=1) as packed:
        packed.add(folder / "python", "python")
    major, minor, patch = sys.version_info[:3]
    download = {"name": "cpython", "arch": {"family": platform.machine(), "variant": None}}
    download |= {"os": "linux", "libc": "gnu", "major": major, "minor": minor, "patch": patch}
    download |= {"prerelease": "", "url": archive.as_uri(), "sha256": None, "variant": None}
    (listing := folder / "downloads.json").write_text(json.dumps({"only": download}))
    return {"UV_PYTHON_DOWNLOADS_JSON_URL": str(listing)}


def script(file, text):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!/bin/sh\n{text}\n")
    file.chmod(0o755)
    return file


def osgeo4w(root):
    """Its sqlite3 and ssl load only once bin is named to the loader. Gives QGIS's prefix and program."""
    prefix = root / "apps" / f"Python{VERSION.replace('.', '')}"
    program, library = copy_of_python(prefix)
    shutil.copy(program, prefix / "python.exe")
    with (library / "encodings" / "__init__.py").open("a") as first:
        first.write("import posix; sys.dlls = []; posix.add_dll_directory = sys.dlls.append\n")
    for module in ("sqlite3/__init__.py", "ssl.py"):
        with (library / module).open("a") as file:
            file.write(f"import sys\nassert {str(root / 'bin')!r} in sys.dlls, 'DLL load failed'\n")
    script(root / "bin" / "python3.exe", "exit 1")  # it starts only with OSGeo4W's variables
    return prefix, script(root / "bin" / "qgis-bin.exe", "exit 1")


def older_mac(root, python39):
    programs = root / "QGIS-LTR.app" / "Contents" / "MacOS"
    script(programs / "bin" / "python3", f'exec "{python39}" "$@"')
    return programs, script(programs / "QGIS", "exit 1")


def newer_mac(root):
    contents = root / "QGIS-final-4_0_0.app" / "Contents"
    program, _ = copy_of_python(contents / "Frameworks")
    started = program.rename(program.parent.with_name("started"))
    needing_home = f'[ -n "$PYTHONHOME" ] || exit 1; exec "{started}" "$@"'
    script(contents / "MacOS" / f"python{VERSION}", needing_home)
    return contents / "Frameworks", script(contents / "MacOS" / "QGIS", "exit 1")


def wheel(folder, name, version="1.0", tag="py3-none-any", files=()):
    stem = f"{name.replace('-', '_')}-{version}"
    with zipfile.ZipFile(folder / f"{stem}-{tag}.whl", "w") as archive:
        info = f"{stem}.dist-info"
        archive.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        )
        archive.writestr(
            f"{info}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n"
        )
        archive.writestr(f"{info}/RECORD", "")
        archive.writestr(f"has_{name.replace('-', '_')}.py", "")
        for file in files:
            archive.write(file, f"{stem}.data/scripts/{file.name}")


@contextmanager
def index_of(folder):
    """It answers as a proxy too, whatever host is asked for. Gives its port, and the requests."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append((self.path, self.headers.get("Proxy-Authorization")))
            name = urlsplit(self.path).path.strip("/").split("/")[-1]
            is_file = (folder / name).is_file()
            found = folder.glob(f"{name.replace('-', '_')}-*")
            links = "".join(f'<a href="/{file.name}">{file.name}</a>' for file in found)
            body = (folder / name).read_bytes() if is_file else links.encode()
            self.send_response(200 if body else 404)
            self.send_header("Content-Type", "application/zip" if is_file else "text/html")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body * (self.command == "GET"))

        do_HEAD = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_port, requests
        server.shutdown()
