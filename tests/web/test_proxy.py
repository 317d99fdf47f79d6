"""The console behind a real nginx, set up as the docs say."""

import os
import re
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests.support.commands import monitor, wait_until
from tests.support.console import serving
from tests.support.live import Site
from tests.support.radio import free_port, make_certificate

EXAMPLE = re.search(r"```nginx\n(.*?)```", (Path(__file__).parents[2] / "docs/operations.md").read_text(), re.DOTALL)[1]
NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
PAT = {"name": "pat", "password": "correct horse"}
pytestmark = pytest.mark.skipif(not (NGINX or os.environ.get("CI")), reason="needs nginx")


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), [])
    site.configure('[web]\nproxy = "127.0.0.1"\nhosts = ["monitor.example.org"]')
    monitor("users", "pat", "--role", "editor", cwd=site.folder, input=f"{PAT['password']}\n")
    with serving(site) as api:
        yield f"127.0.0.1:{api.base_url.port}"


@contextmanager
def nginx(folder, server):
    """Gives a client that reaches it on loopback, and names it as a browser would."""
    port, certificate = free_port(), make_certificate(folder / "tls.pem")
    server = re.sub(r"/etc/ssl/\S+(?=;)", str(certificate), server.replace("listen 443", f"listen 127.0.0.1:{port}"))
    paths = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(f"pid {folder}/pid; events {{}} http {{ access_log off; {paths} {server} }}")
    line = [NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr", "-g", "daemon off; master_process off;"]

    def is_listening():
        assert process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    headers = {"Host": f"monitor.example.org:{port}", "Origin": f"https://monitor.example.org:{port}"}
    trust = ssl.create_default_context(cafile=certificate)
    with subprocess.Popen(line) as process:
        try:
            wait_until(is_listening)
            url = f"https://127.0.0.1:{port}/api/v1"
            with httpx.Client(base_url=url, headers=headers, verify=trust, trust_env=False, timeout=60) as client:
                yield client
        finally:
            process.kill()


@pytest.mark.parametrize("host", ["$http_host", "$host", "$proxy_host"])  # the last is nginx's default
@pytest.mark.parametrize("browser", [{}, {"Sec-Fetch-Site": "same-origin"}], ids=["old", "new"])
def test_a_user_signs_in_and_another_site_cannot(console, tmp_path, host, browser):
    assert "Host $http_host" in EXAMPLE
    with nginx(tmp_path, EXAMPLE.replace("127.0.0.1:8556", console).replace("$http_host", host)) as client:
        signed_in = client.post("session", json=PAT, headers=browser)
        assert signed_in.status_code == 204
        cookie = {"Cookie": signed_in.headers["set-cookie"].partition(";")[0]}
        assert client.get("airings", headers=cookie | browser).status_code == 200
        strangers = [{"Origin": "https://other.example"}, {"Origin": "null"}, {"Origin": "http://monitor.example.org"}]
        strangers.append({"Origin": "https://monitor.example.org:1", "Sec-Fetch-Site": "same-site"})
        assert [client.post("session", json=PAT, headers=each).status_code for each in strangers] == [403] * 4
