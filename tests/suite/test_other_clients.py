"""The examples in examples/clients, against a suite that asks for tokens."""

import json
import math
import os
import shutil
import subprocess
import sysconfig

import pytest

# TLVT D-4 on the Gen 2 cells, recomputed from the manual's table.
GEN_2_LIFE = pytest.approx(0.502, abs=0.001)


@pytest.fixture
def run(guarded, gateway, provider, examples):
    environment = os.environ | {
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
        "PERDURE_SERVER": guarded.address,
        "PERDURE_GATEWAY": gateway,
        "PERDURE_TOKEN": provider.token("default:engineer"),
        "PERDURE_CHECKOUT": str(examples.parent),
    }

    def output(*command):
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return output


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl_through_the_gateway(run, examples):
    factor, estimate = map(json.loads, run(examples / "clients/curl.sh").splitlines())
    assert factor["acceleration_factor"] == pytest.approx(math.exp(0.7 / 8.617333262e-5 * (1 / 303.15 - 1 / 358.15)))
    assert estimate["life_years"] == GEN_2_LIFE


def test_buf_curl_by_reflection(run, examples):
    assert json.loads(run(examples / "clients/buf-curl.sh"))["sampleSize"] == 22


@pytest.mark.skipif(not (shutil.which("node") and shutil.which("npm")), reason="Node is not installed")
def test_a_node_client_built_from_the_contracts(run, examples, tmp_path):
    folder = shutil.copytree(
        examples / "clients/node", tmp_path / "node", ignore=shutil.ignore_patterns("node_modules")
    )
    run("npm", "install", "--prefix", folder, "--prefer-offline", "--no-audit", "--no-fund", "--ignore-scripts")
    assert json.loads(run("node", folder / "estimate.js", examples / "gen2_55c_asi.csv"))["life_years"] == GEN_2_LIFE
