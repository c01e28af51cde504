import pytest

from app.errors import InvalidInput
from app.settings import Settings, load_settings
from tests.support.processes import ROOT


def test_each_wrong_variable_is_named_without_its_value(monkeypatch):
    monkeypatch.setenv("ZONELEARN_ADMIN_KEY", "geheimer-schlüssel")
    monkeypatch.setenv("ZONELEARN_RETENTION_DAYS", "0")
    with pytest.raises(InvalidInput, match=r"ZONELEARN_ADMIN_KEY.*ZONELEARN_RETENTION") as refusal:
        load_settings()
    assert "geheim" not in str(refusal.value)


def test_variables_are_read_as_deployments_write_them(monkeypatch):
    monkeypatch.setenv("ZONELEARN_ADMIN_KEY", "from-a-file\n")
    monkeypatch.setenv("ZONELEARN_LOG_LEVEL", "DEBUG")
    monkeypatch.setenv("ZONELEARN_BROKER_URL", "")
    settings = load_settings()
    assert settings.admin_key.get_secret_value() == "from-a-file"
    assert (settings.log_level, settings.broker_url) == ("debug", None)


def test_printed_settings_hold_no_secret():
    secret = "redis://:hunter2@127.0.0.1"
    assert "hunter2" not in repr(Settings(database_url=secret, broker_url=secret, admin_key=secret))


def test_the_manual_describes_every_setting():
    manual = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")
    assert [name for name in Settings.model_fields if f"| `{name.upper()}` |" not in manual] == []
