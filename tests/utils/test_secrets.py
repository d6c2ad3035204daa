import pytest

import sparkpsf
from sparkpsf.utils.secrets import without_secrets
from tests.samples import heated

AWKWARD_PASSWORDS = ("a/b", "/ab", "a#b", "a?b", "a b", "a[b", "a:b", "99999/b", "a@b@c", "")


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("from s3a://me:p@ss/w@bucket/x, joined on time", "from s3a://***@bucket/x, joined on time"),
        ("sftp://ann@corp.example:word@host:22/x", "sftp://***@host:22/x"),
        ("sftp://ann@corp.example:wo/rd@host/x", "sftp://***@host/x"),
        ("https://token@host/x and ftp://a:b@host", "https://***@host/x and ftp://***@host"),
        *((f"ftp://me:{word}@host/x is empty", "ftp://***@host/x is empty") for word in AWKWARD_PASSWORDS),
        ("s3a://KEY:12/secret@bucket/x", "s3a://***@bucket/x"),
        ("abfss://me:word@account/x", "abfss://***@account/x"),
        ("hdfs://host:8020/site@north, from ann@corp.example",) * 2,
        ("Use spark://HOST:7077. Then ask ann@corp.example",) * 2,
        ("hdfs://[::1]:8020/site@north",) * 2,
        ("https://host/x?X-Amz-Signature=abc&part=2 is empty", "https://host/x?X-Amz-Signature=***&part=2 is empty"),
        ("sc://host:15002/;token=abc;user_id=me", "sc://host:15002/;token=***;user_id=me"),
        ("abfss://box@account.dfs.core.windows.net/x", "abfss://box@account.dfs.core.windows.net/x"),
    ],
)
def test_only_the_secret_is_blanked(given, shown):
    assert without_secrets({"names": [given]}) == {"names": [shown]}


def test_no_password_reaches_the_store_the_log_or_an_error(cli, tmp_path):
    rows = heated(10)
    for name, columns in {"load": ["ds", "y"], "weather": ["ds", "temperature"]}.items():
        (tmp_path / name).mkdir()
        rows[columns][:99].to_csv(tmp_path / name / "part-0.csv", index=False)
        rows[columns][99:].to_csv(tmp_path / name / "part-1.csv", index=False)
    root = f"file://ann@corp.example:madeup@localhost{tmp_path}"
    flags = ["--engine", "local", "--covariates", f"{root}/weather", "--output", f"{root}/my.runs"]
    ran, failed = cli("forecast", f"{root}/load", *flags), cli("forecast", f"{root}/lost", *flags)
    with pytest.raises(sparkpsf.InputError) as raised:
        sparkpsf.forecast(f"{root}/load", covariates=f"{root}/lost")
    mistaken = cli("forecast", "load.csv", f"{root}/load")
    assert (ran.status, failed.status, mistaken.status, cli("report", f"{root}/my.runs").status) == (0, 2, 2, 0)
    stored = [next(tmp_path.glob(f"my.runs/{name}")).read_text() for name in ("manifests/*", "report.html")]
    for text in (ran.err, failed.err, mistaken.err, str(raised.value), *stored):
        assert "file://***@" in text
        assert "madeup" not in text
        assert "ann@" not in text
