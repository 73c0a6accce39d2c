"""What the schemas alone cannot check: kinds, quantities, and that names, selectors, ports and secrets agree."""

import re
import shutil
import subprocess

import kubernetes_validate
import pytest
import yaml
from cryptography import x509

import perdure
from perdure.contracts import SERVICES
from perdure.platform.settings import Settings
from tests.support.manifests import DEPLOY, Manifests, make_secrets

KINDS = {
    ("v1", "Namespace"),
    ("v1", "ConfigMap"),
    ("v1", "Service"),
    ("apps/v1", "Deployment"),
    ("apps/v1", "StatefulSet"),
    ("batch/v1", "Job"),
    ("policy/v1", "PodDisruptionBudget"),
    ("autoscaling/v2", "HorizontalPodAutoscaler"),
    ("networking.k8s.io/v1", "NetworkPolicy"),
}


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    return make_secrets(tmp_path_factory.mktemp("deploy") / "secrets")


@pytest.fixture(scope="module", params=sorted(path.name for path in (DEPLOY / "kubernetes/overlays").iterdir()))
def manifests(request, secrets):
    return Manifests(request.param, secrets)


def ports(manifests, name):
    return {port["name"]: port["containerPort"] for port in manifests.container(name).get("ports", [])}


def allows(manifests, direction, pod, peer, port):
    side = {"ingress": "from", "egress": "to"}[direction]
    return any(
        port in [entry["port"] for entry in rule.get("ports", [{"port": port}])]
        and any(set(item) == {"podSelector"} and peer in manifests.selected(item["podSelector"]) for item in rule[side])
        for policy in manifests.of("NetworkPolicy").values()
        if pod in manifests.selected(policy["spec"]["podSelector"])
        for rule in policy["spec"].get(direction, [])
    )


def connects(manifests, source, target, port):
    return allows(manifests, "egress", source, target, port) and allows(manifests, "ingress", target, source, port)


def test_every_object_passes_the_strict_schema(manifests):
    for item in manifests.objects:
        assert (item["apiVersion"], item["kind"]) in KINDS
        assert item["metadata"].get("namespace", item["metadata"]["name"]) == "perdure"
        kubernetes_validate.validate(item, "1.33", strict=True)


def test_every_pod_is_hardened_and_has_resources(manifests):
    for name, pod in manifests.pods.items():
        spec, container = pod["spec"], manifests.container(name)
        assert spec["securityContext"]["runAsNonRoot"] is True
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert spec["automountServiceAccountToken"] is spec["enableServiceLinks"] is False
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        requests, limits = container["resources"]["requests"], container["resources"]["limits"]
        assert re.fullmatch(r"\d+m?", requests["cpu"])
        assert all(re.fullmatch(r"\d+[MG]i", amounts["memory"]) for amounts in (requests, limits))
        assert container["name"] != "perdure" or container["image"] == f"perdure:{perdure.__version__}"


def test_selectors_find_exactly_their_own_pods(manifests):
    for kind in ("Deployment", "StatefulSet", "PodDisruptionBudget"):
        for name, item in manifests.of(kind).items():
            assert manifests.selected(item["spec"]["selector"]) == {name}
    for name, service in manifests.of("Service").items():
        assert manifests.selected({"matchLabels": service["spec"]["selector"]}) == {name}
        assert all(ports(manifests, name)[port["targetPort"]] == port["port"] for port in service["spec"]["ports"])
    assert all(manifests.selected(policy["spec"]["podSelector"]) for policy in manifests.of("NetworkPolicy").values())
    assert set(manifests.of("PodDisruptionBudget")) == {*SERVICES, "gateway"}


def test_the_stateless_services_scale_and_the_lab_has_a_standby(manifests):
    scaled = {hpa["spec"]["scaleTargetRef"]["name"] for hpa in manifests.of("HorizontalPodAutoscaler").values()}
    assert scaled == {"acceleration", "statistics", "life", "gateway"}
    assert not any("replicas" in manifests.of("Deployment")[name]["spec"] for name in scaled)
    assert manifests.of("Deployment")["lab"]["spec"]["replicas"] == 2
    assert manifests.of("Service")["lab"]["spec"]["publishNotReadyAddresses"] is True


@pytest.mark.parametrize("name", SERVICES)
def test_a_services_settings_agree_with_its_ports_probes_and_secrets(manifests, name, monkeypatch):
    environment = manifests.environment(name)
    for variable, value in environment.items():
        assert variable.startswith("DASK_") or variable.removeprefix("PERDURE_").lower() in Settings.model_fields
        monkeypatch.setenv(variable, value)
    settings, container = Settings(), manifests.container(name)
    assert settings.auth
    assert ports(manifests, name) == {
        "grpc": settings.port,
        "health": settings.health_port,
        "metrics": settings.metrics_port,
    }
    assert {container[f"{probe}Probe"]["grpc"]["port"] for probe in ("startup", "liveness", "readiness")} == {
        settings.health_port
    }
    assert manifests.pods[name]["spec"]["terminationGracePeriodSeconds"] > settings.shutdown_grace_s
    assert settings.address_of(name) == f"dns:///{name}:{settings.port}"
    assert manifests.of("Service")[name]["spec"]["clusterIP"] == "None"
    files = manifests.files(name)
    assert {str(settings.tls_ca_file), str(settings.tls_key_file)} < set(files)
    certificate = x509.load_pem_x509_certificate(files[str(settings.tls_cert_file)].encode())
    assert x509.DNSName(name) in certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value


def test_only_the_services_get_the_secrets(manifests):
    def holders(variable):
        return {name for name in manifests.pods if variable in manifests.environment(name)}

    assert holders("PERDURE_SERVICE_SECRET") == set(SERVICES)
    assert holders("PERDURE_DATABASE_URL") == {*SERVICES, "migrate"}


def test_the_network_lets_through_what_is_needed_and_denies_the_rest(manifests):
    assert manifests.of("NetworkPolicy")["deny-by-default"]["spec"] == {
        "podSelector": {},
        "policyTypes": ["Ingress", "Egress"],
    }
    callers = {
        **{(name, 50051): {*SERVICES, "gateway"} for name in SERVICES},
        ("lab", 9464): set(),
        ("gateway", 8080): set(),
        ("postgres", 5432): {*SERVICES, "migrate"},
        ("dask-scheduler", 8786): {"statistics", "dask-worker", "dask-scheduler"},
        ("otel-collector", 4317): set(manifests.pods),
    }
    for (target, port), expected in callers.items():
        if target in manifests.pods:
            assert {name for name in manifests.pods if connects(manifests, name, target, port)} == expected


def test_compose_names_files_and_settings_that_exist(secrets):
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    services = compose["services"].values()
    files = [item["file"] for item in compose["secrets"].values()] + [
        f for s in services for f in s.get("env_file", [])
    ]
    assert all((secrets.parent / file).is_file() for file in files)
    for service in (compose["services"]["suite"], compose["services"]["gateway"]):
        assert service["image"] == f"perdure:{perdure.__version__}"
        assert {name.removeprefix("PERDURE_").lower() for name in service["environment"]} <= set(Settings.model_fields)
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_the_alert_rules_parse():
    done = subprocess.run(
        ["promtool", "check", "rules", DEPLOY / "prometheus/alerts.yaml"], capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
