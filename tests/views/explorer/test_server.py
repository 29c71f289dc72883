"""Whom the explorer's server admits. Every request goes to our own server on loopback; only the headers vary."""

import http.client
import re
import subprocess
import sys

import workbench as wb
from tests.support.helpers import noise

UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}


def ask(port, path, headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    try:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.read().decode() if response.status == 200 else ""
    finally:
        connection.close()


def test_only_its_own_names_and_port_are_admitted(tmp_path):
    wb.save(noise(), tmp_path / "signals.nc")
    command = [sys.executable, "-m", "workbench", "explore", tmp_path / "signals.nc", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            port = int(re.search(r":(\d+)/", server.stdout.readline())[1])
            own = [f"localhost:{port}", f"127.0.0.1:{port}"]
            token = re.search(r'"token":"([^"]+)"', ask(port, "/", {"Host": own[0]})[1])[1]
            socket = UPGRADE | {"Sec-WebSocket-Key": "A" * 22 + "==", "Sec-WebSocket-Protocol": f"bokeh, {token}"}

            def connects(host, origin):
                return ask(port, "/ws", socket | {"Host": host, "Origin": origin})[0]

            assert [connects(host, f"http://{origin}") for host in own for origin in own] == [101] * 4
            for other in (f"other.invalid:{port}", "localhost", f"localhost:{port + 1}", f"localhost.invalid:{port}"):
                assert connects(other, f"http://{other}") == connects(own[0], f"http://{other}") == 403
                assert ask(port, "/", {"Host": other})[0] == ask(port, "/favicon.ico", {"Host": other})[0] == 403
            assert connects(own[0], "null") == connects(own[0], f"https://{own[0]}") == 403
        finally:
            server.terminate()
