"""A MinIO server on loopback. Every client gets its address, a region and dummy keys, and can ask nobody else."""

import os
import subprocess
import time
from contextlib import suppress
from uuid import uuid4

import pytest
from pyarrow import fs

from scripts.cluster_check import HOST, free_port

KEY, SECRET, REGION = "dummy-key", "dummy-secret", "us-east-1"


def client(endpoint):
    return fs.S3FileSystem(
        access_key=KEY, secret_key=SECRET, region=REGION, endpoint_override=endpoint, allow_bucket_creation=True
    )


@pytest.fixture(scope="package")
def server(request, tmp_path_factory):
    """Its URL. Java is out of reach meanwhile, so whatever starts Spark fails."""
    if request.config.option.markexpr != "bucket":
        pytest.skip("scripts/test-bucket runs these, in a process that has no Spark session")
    folder, address = tmp_path_factory.mktemp("minio"), f"{HOST}:{free_port()}"
    variables = {
        **{"AWS_ENDPOINT_URL": f"http://{address}", "AWS_REGION": REGION, "AWS_EC2_METADATA_DISABLED": "true"},
        **{"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET},
        **{"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull},
        **{"MINIO_ROOT_USER": KEY, "MINIO_ROOT_PASSWORD": SECRET, "MINIO_UPDATE": "off", "MINIO_BROWSER": "off"},
        **{"JAVA_HOME": str(folder / "no-java"), "NO_PROXY": HOST, "no_proxy": HOST},
    }
    command = ["minio", "server", "--quiet", "--address", address, "--certs-dir", folder / "certs", folder / "data"]
    with pytest.MonkeyPatch.context() as patched, (folder / "log").open("w") as log:
        for name in [x for x in os.environ if x.startswith(("AWS_", "MINIO_", "SPARK_", "PYSPARK_"))]:
            patched.delenv(name)
        for name, value in variables.items():
            patched.setenv(name, value)
        process = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            wait_until_ready(variables["AWS_ENDPOINT_URL"], process, folder / "log")
            yield variables["AWS_ENDPOINT_URL"]
        finally:
            process.kill()
            process.wait()


def wait_until_ready(endpoint, process, log):
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):
            client(endpoint).create_dir("ready")
            return
        time.sleep(0.2)
    pytest.fail(f"MinIO did not start:\n{log.read_text()}")


class Bucket:
    def __init__(self, endpoint):
        self.files, self.name = client(endpoint), f"b{uuid4().hex}"
        self.files.create_dir(self.name)

    def __truediv__(self, key):
        return f"s3://{self.name}/{key}"

    def upload(self, folder):
        """Only the files, as most clients do: a folder has no object of its own."""
        for path in (each for each in folder.rglob("*") if each.is_file()):
            key = f"{self.name}/{path.relative_to(folder).as_posix()}"
            with self.files.open_output_stream(key, compression=None) as file:
                file.write(path.read_bytes())

    def names(self, folder):
        return sorted(x.base_name for x in self.files.get_file_info(fs.FileSelector(f"{self.name}/{folder}")))


@pytest.fixture
def bucket(server):
    return Bucket(server)
