import http.server
import os
import subprocess
import sys
import threading

import pytest

PROJECT = """
import numpy as np, pyproj
from ems_gym.importers.maps.projection import coordinate_system, to_degrees
print(*to_degrees(np.array([[530000.0, 180000.0]]), coordinate_system("EPSG:27700"))[0])
assert pyproj.network.is_network_enabled()
"""


def test_a_projection_fetches_nothing_and_leaves_the_users_setting(tmp_path):
    asked = []

    class Grids(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Grids) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        online = {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
            "no_proxy": "127.0.0.1",
        }
        try:
            printed = subprocess.check_output(
                [sys.executable, "-c", PROJECT], env=os.environ | online
            )
        finally:
            server.shutdown()
    assert asked == []
    assert list(map(float, printed.split())) == pytest.approx([51.504, -0.128], abs=1e-3)
