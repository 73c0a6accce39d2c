"""Rendered Kubernetes manifests."""

import base64
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

DEPLOY = Path(__file__).parents[2] / "deploy"


def render(folder):
    if shutil.which("kustomize"):
        command = ["kustomize", "build"]
    elif shutil.which("kubectl"):
        command = ["kubectl", "kustomize"]
    else:
        pytest.skip("neither kustomize nor kubectl is installed")
    return list(yaml.safe_load_all(subprocess.run([*command, folder], capture_output=True, check=True).stdout))


def make_secrets(folder):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    subprocess.run([DEPLOY / "make-secrets.sh", folder], check=True, capture_output=True)
    return folder


class Manifests:
    def __init__(self, overlay, secrets_folder):
        self.objects = render(DEPLOY / "kubernetes/overlays" / overlay)
        self.secrets = {
            secret["metadata"]["name"]: {key: base64.b64decode(value).decode() for key, value in secret["data"].items()}
            for secret in render(secrets_folder)
        }
        self.pods = {
            item["metadata"]["name"]: item["spec"]["template"]
            for item in self.objects
            if item["kind"] in ("Deployment", "StatefulSet", "Job")
        }

    def of(self, kind):
        return {item["metadata"]["name"]: item for item in self.objects if item["kind"] == kind}

    def container(self, name):
        (only,) = self.pods[name]["spec"]["containers"]
        return only

    def selected(self, selector):
        assert set(selector) <= {"matchLabels"}
        wanted = selector.get("matchLabels", {}).items()
        return {name for name, pod in self.pods.items() if wanted <= pod["metadata"]["labels"].items()}

    def environment(self, name):
        """What the kubelet would set. A missing secret, config map or key raises KeyError."""
        container, values = self.container(name), {}
        for source in container.get("envFrom", []):
            values |= self.of("ConfigMap")[source["configMapRef"]["name"]]["data"]
        for item in container.get("env", []):
            secret = item.get("valueFrom", {}).get("secretKeyRef")
            values[item["name"]] = self.secrets[secret["name"]][secret["key"]] if secret else item["value"]
        return values

    def files(self, name):
        """The mounted secrets and config maps, by path."""
        volumes = {volume["name"]: volume for volume in self.pods[name]["spec"].get("volumes", [])}
        files = {}
        for mount in self.container(name)["volumeMounts"]:
            volume, content = volumes.get(mount["name"], {}), {}
            if "secret" in volume:
                content = self.secrets[volume["secret"]["secretName"]]
            elif "configMap" in volume:
                content = self.of("ConfigMap")[volume["configMap"]["name"]]["data"]
            files |= {f"{mount['mountPath']}/{key}": value for key, value in content.items()}
        return files
