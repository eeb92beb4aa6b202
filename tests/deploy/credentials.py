"""The Secrets that the manifests ask for, and calls that carry what is in them."""

from pathlib import Path

from calls import Api
from pod import Pod, Secrets
from sandbox import OUTER_ADDRESS, run

FULL_TOKEN, READ_TOKEN = "token-with-full-access", "token-that-only-reads"
# As `openssl rand -hex` may give, it starts like a number.
NATS_PASSWORD = "12e4b0c9a7d35f68"


def make_secrets(folder: Path) -> Secrets:
    """Also leaves tls.crt in the folder. Like the one in the docs, it names no member of a cluster."""
    names = f"subjectAltName=DNS:watermarkd,IP:{OUTER_ADDRESS}"
    extensions = ["-addext", names, "-addext", "basicConstraints=critical,CA:FALSE"]
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 -keyout tls.key -out tls.crt"
    run("openssl", *request.split(), "-subj", "/CN=watermarkd", *extensions, cwd=folder)
    certificate, key = (folder / "tls.crt").read_text(), (folder / "tls.key").read_text()
    return {
        "watermarkd-tokens": {"tokens": f"{FULL_TOKEN} full\n{READ_TOKEN} read-only\n"},
        "watermarkd-tls": {"tls.crt": certificate, "tls.key": key, "ca.crt": certificate},
        "watermarkd-nats": {"password": NATS_PASSWORD},
    }


def api(pod: Pod, secrets: Secrets, folder: Path) -> Api:
    """The API as its clients reach it: from another pod, unless it is bound to loopback."""
    env, options = pod.env(secrets), ["-plaintext"]
    if "WATERMARKD_TLS_CERT" in env:
        options = ["-cacert", str(folder / "tls.crt"), "-authority", "watermarkd"]
    if "WATERMARKD_TOKEN_FILE" in env:
        options += ["-H", f"authorization: Bearer {FULL_TOKEN}"]
    return Api(env["WATERMARKD_LISTEN"].replace("0.0.0.0", pod.address), options)
