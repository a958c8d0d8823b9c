import pytest

from skyrank.config import load_settings
from skyrank.daemon.intake.gcn import consumer_options
from skyrank.errors import ConfigError


@pytest.fixture
def load(tmp_path):
    def load(text="", encoding="utf-8", **environ):
        (path := tmp_path / "skyrank.toml").write_text(text, encoding=encoding)
        return load_settings(path, {"SKYRANK_SECRETS_DIR": str(tmp_path / "secrets"), **environ})

    return load


def test_paths_are_relative_to_the_file(load, tmp_path):
    settings = load(
        'data_dir = "data"\ncatalogs.a.source = "a.csv"\ncatalogs.b.source = "https://x/b"'
    )
    assert settings.data_dir == tmp_path / "data"
    assert [c.source for c in settings.catalogs.values()] == [
        str(tmp_path / "a.csv"),
        "https://x/b",
    ]


def test_the_environment_beats_secret_files_which_beat_the_file(load, tmp_path):
    (tmp_path / "secrets").mkdir()
    (tmp_path / "secrets" / "gcn__client_secret").write_text("from-secret\n")
    (tmp_path / "secrets" / "SKYRANK_GCN__CLIENT_ID").write_text("from-secret")
    text = '[gcn]\nclient_id = "file"\nclient_secret = "file"\ngroup_id = "file"'
    gcn = load(text, SKYRANK_GCN__CLIENT_ID="from-environment", SKYRANK_GCN__GROUP_ID="").gcn
    assert gcn.client_id == "from-environment"
    assert gcn.client_secret.get_secret_value() == "from-secret"
    assert gcn.group_id == "file"


def test_any_key_can_come_from_the_environment(load):
    settings = load(
        "[telescopes.My-Scope]\nradius_deg = 1\n[output.kafka]\nlinger.ms = 3",
        SKYRANK_OUTPUT__KAFKA__BOOTSTRAP_SERVERS="127.0.0.1:1",
        SKYRANK_GCN__TOPICS="a, b",
        SKYRANK_TELESCOPES__MY_SCOPE__RADIUS_DEG="2",
        SKYRANK_TELESCOPES__NEW__SIZE_DEG="[1, 2]",
        SKYRANK_DOWNLOAD__MIRRORS='{"https://a": "http://b"}',
        SKYRANK_PORT="tcp://10.0.0.1:80",
        SKYRANK_SERVICE_PORT_HTTP="80",
    )
    assert settings.output.kafka == {"linger.ms": 3, "bootstrap.servers": "127.0.0.1:1"}
    assert settings.gcn.topics == ("a", "b")
    assert settings.telescopes["My-Scope"].radius_deg == 2
    assert settings.telescopes["new"].size_deg == (1, 2)
    assert settings.download.mirrors == {"https://a": "http://b"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_reads_as_editors_save_it(load, encoding):
    assert "Öland" in load('# 7°\r\ntelescopes."Öland".radius_deg = 1\r\n', encoding).telescopes


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[ranking]\nmax_feilds = 3", r"ranking.max_feilds \(did you mean max_fields\?\)"),
        ("[telescope.a]\nradius_deg = 1", "did you mean telescopes"),
        ("[telescopes.a]\nradius_deg = 1\nsite = {latitude = 1, longitud = 2}", "mean longitude"),
        ("[ranking]\ncredible_level = 90", "ranking.credible_level: .* less than or equal to 1"),
        ("[output.kafka]\nacks = 1", "must name its broker"),
        ('[output]\ntest_topic = "skyrank.results"', "must differ"),
        ('download.mirrors."a.example" = "http://b"', "mirrors.a.example.* must be a valid http"),
        ('download.mirrors."http://a" = "http://["', "must be a valid http"),
        ("a = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(load, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        load(text)


SITED = "[telescopes.a]\nradius_deg = 1\nsite = { latitude = 0, longitude = 0 }\n"
SCHEDULED = f"{SITED}schedule.exposure_seconds = 30\n"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"{SITED}[networks.n]\ntelescopes = ['a']", r"needs \[telescopes.a.schedule"),
        (f"{SCHEDULED}[networks]\nm.telescopes = ['a']\nn.telescopes = ['a']", "more than once"),
        (f"{SITED}catalog = 'b'", r"needs \[catalogs.b"),
        ("[telescopes.a]\nradius_deg = 1\nschedule.exposure_seconds = 30", "needs a site"),
        ("observations.topic = 'seen'", "output.kafka"),
    ],
)
def test_sections_that_name_each_other_must_agree(load, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        load(text)


@pytest.mark.parametrize(("sun", "doubted"), [(12, True), (-12, False), (90, False)])
def test_a_sun_just_above_the_horizon_is_doubted(load, sun, doubted):
    doubts = load(SITED.replace(" }", f", max_sun_altitude_deg = {sun} }}")).doubts()
    assert ("did you mean −12?" in "".join(doubts)) == doubted


def test_secrets_are_known_and_do_not_print(load):
    settings = load("""
        database_url = "postgresql://u:one%40two@127.0.0.1/d"
        gcn = { client_secret = "three", kafka = { "sasl.password" = "four" } }
    """)
    assert set(settings.secrets()) == {"one%40two", "one@two", "three", "four"}
    assert not any(secret in repr(settings) for secret in settings.secrets())


def test_nasa_is_never_dialled_without_credentials(load):
    with pytest.raises(ConfigError, match="No input is configured"):
        consumer_options(load().gcn)


def test_the_group_is_fixed_and_offsets_are_ours_to_store(load):
    text = '[gcn]\nclient_id = "abc"\nclient_secret = "s"\nkafka."enable.auto.offset.store" = true'
    options = consumer_options(load(text).gcn)
    assert options["group.id"] == "skyrank-abc"
    assert options["enable.auto.offset.store"] is False
    assert options["auto.offset.reset"] == "earliest"


def test_a_coincidence_window_can_come_from_the_environment():
    name = "SKYRANK_COINCIDENCES__WINDOWS__FERMI_GBM"
    assert load_settings(None, {name: "-5,50"}).coincidences.windows == {"fermi-gbm": (-5, 50)}
    with pytest.raises(ConfigError, match="ends before it starts"):
        load_settings(None, {name: "5,-1"})


def test_lines_may_end_in_a_carriage_return_alone(tmp_path):
    (path := tmp_path / "skyrank.toml").write_bytes(b"[ranking]\rmax_fields = 7\r")
    assert load_settings(path, {}).ranking.max_fields == 7
