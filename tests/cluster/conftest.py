import os
import threading
import urllib.request

import pytest


class S3Server:
    """Moto, which keeps a list of its requests and answers 503 while `is_busy()`."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app

        self.moto = DomainDispatcherApplication(create_backend_app)
        self.requests, self.is_busy = [], lambda: False

    def __call__(self, request, respond):
        self.requests.append(f"{request['REQUEST_METHOD']} {request['PATH_INFO']}")
        if not self.is_busy():
            return self.moto(request, respond)
        respond("503 Slow Down", [("Content-Type", "application/xml")])
        return [b"<Error><Code>SlowDown</Code><Message>Reduce your rate.</Message></Error>"]


@pytest.fixture(scope="module")
def s3_server():
    return S3Server()


@pytest.fixture(scope="module")
def bucket(s3_server):
    """The URI of an empty bucket on a local S3 server, with settings that lead nowhere else."""
    from werkzeug.serving import make_server

    server = make_server("127.0.0.1", 0, s3_server, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    endpoint = f"http://127.0.0.1:{server.server_port}"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_EC2_METADATA_DISABLED": "true",
        }.items():
            patch.setenv(name, value)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(urllib.request.Request(f"{endpoint}/sewers", method="PUT")).close()
        yield "s3://sewers"
        direct.open(urllib.request.Request(f"{endpoint}/moto-api/reset", method="POST")).close()
    server.shutdown()
