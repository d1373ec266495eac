from tests.client.conftest import feeder, in_an_empty_folder, offline, orpd, write  # noqa: F401
