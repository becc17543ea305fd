"""The files under deploy/, and docker-compose.yml."""

import json
import re

import pytest
import yaml

from app.settings import Settings
from tests.app.load import load
from tests.app.proxy import proxying
from tests.app.servers import ROOT, running
from tests.app.trades import black_scholes, refusal, vanilla

VANILLA = "/v1/price/vanilla"


@pytest.fixture(scope="module")
def nginx(find_program):
    return find_program("nginx")


def manifest(name):
    return yaml.safe_load((ROOT / name).read_text(encoding="utf-8"))


def test_no_request_is_lost_when_a_replica_is_killed(nginx, live_server):
    with (
        running() as doomed,
        proxying(nginx, [live_server, doomed]) as proxy,
        proxying(nginx, [doomed]) as bereft,
    ):
        for replica in (live_server, doomed):
            with replica.client() as client:
                client.post(VANILLA, json=vanilla())  # loads the kernel
        tally = load(
            proxy.port, VANILLA, vanilla(), connections=16, seconds=1.5, midway=doomed.process.kill
        )
        with proxy.client() as client:
            after = [client.post(VANILLA, json=vanilla()).status_code for _ in range(4)]
        replies = {json.loads(line)["replies"] for line in proxy.log().splitlines()}
        with bereft.client() as client:
            unanswered = client.post(VANILLA, json=vanilla())
    assert set(tally.statuses) == set(after) == {200}
    assert tally.broken_connections == 0
    assert list(tally.prices) == [pytest.approx(black_scholes())]
    assert "502, 200" in replies, "no request met the dead replica"
    refusal(unanswered, 503)
    assert unanswered.headers["retry-after"] == "1"


def test_the_proxy_passes_large_bodies_refuses_with_problems_and_logs_no_key(nginx, live_server):
    with proxying(nginx, [live_server]) as proxy, proxy.client() as client:
        padded = json.dumps(vanilla()).ljust(Settings().max_body_bytes)
        assert client.post(VANILLA, content=padded).json()["price"] == pytest.approx(
            black_scholes()
        )
        refusal(client.post(VANILLA, content=padded + " "), 413)
        refusal(client.get("/metrics"), 404)
        refusal(client.get("/_problem/503"), 404)
        refusal(client.request("TRACE", "/"), 405)
        refusal(client.get("/" + "x" * 10_000), 400)
        marked = client.get("/v1/methods?api_key=secret", headers={"X-Request-ID": "desk-7"})
        assert marked.headers["x-request-id"] == "desk-7"
        assert "secret" not in proxy.log()


def test_the_kubernetes_objects_fit_each_other_and_the_service(client):
    deployment, service, autoscaler = (
        manifest(f"deploy/kubernetes/{name}.yaml")
        for name in ("deployment", "service", "autoscaler")
    )
    pod, settings = deployment["spec"]["template"], Settings()
    (container,) = pod["spec"]["containers"]
    assert service["spec"]["selector"] == pod["metadata"]["labels"]
    assert autoscaler["spec"]["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    port = {"name": service["spec"]["ports"][0]["targetPort"], "containerPort": settings.port}
    assert container["ports"] == [port]
    assert {"name": "PRICER_REQUIRE_API_KEYS", "value": "true"} in container["env"]
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        assert client.get(container[probe]["httpGet"]["path"]).status_code == 200


def test_no_deployment_cuts_the_shutdown_short():
    pod = manifest("deploy/kubernetes/deployment.yaml")["spec"]["template"]["spec"]
    services = manifest("docker-compose.yml")["services"].values()
    proxy = (ROOT / "deploy/nginx.conf").read_text(encoding="utf-8")
    allowances = [
        pod["terminationGracePeriodSeconds"],
        *(int(service["stop_grace_period"].removesuffix("s")) for service in services),
        int(re.findall(r"proxy_read_timeout (\d+)s", proxy)[0]),
    ]
    assert min(allowances) >= Settings().shutdown_seconds + 30


def test_the_manifests_set_only_settings_that_exist():
    pod = manifest("deploy/kubernetes/deployment.yaml")["spec"]["template"]["spec"]
    names = [variable["name"] for variable in pod["containers"][0]["env"]]
    names += manifest("docker-compose.yml")["services"]["pricer"]["environment"]
    assert set(names) <= {f"PRICER_{name.upper()}" for name in Settings.model_fields}
