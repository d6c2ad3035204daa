import pytest

import sparkpsf
from sparkpsf.utils.secrets import without_secrets
from tests.samples import heated


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("from s3a://me:p@ss/w@bucket/x, joined on time", "from s3a://me:***@bucket/x, joined on time"),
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
    root = f"file://me:madeup@localhost{tmp_path}"
    flags = ["--engine", "local", "--covariates", f"{root}/weather", "--output", f"{root}/my.runs"]
    ran, failed = cli("forecast", f"{root}/load", *flags), cli("forecast", f"{root}/lost", *flags)
    with pytest.raises(sparkpsf.InputError) as raised:
        sparkpsf.forecast(f"{root}/load", covariates=f"{root}/lost")
    assert (ran.status, failed.status) == (0, 2)
    for text in (ran.err, failed.err, str(raised.value), next(tmp_path.glob("my.runs/manifests/*")).read_text()):
        assert "me:***@" in text
        assert "madeup" not in text
