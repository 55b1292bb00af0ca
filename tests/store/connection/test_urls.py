import traceback

import pytest

from haversack.errors import SetupError
from haversack.store.connection.address import parse_address


@pytest.mark.parametrize(
    ("url", "mode", "tls", "where", "database"),
    [
        ("redis://cache", "single", False, "cache:6379", 0),
        ("REDISS://[::1]:7000/2\n", "single", True, "[::1]:7000", 2),
        ("unix:///run/my%20redis.sock?db=1", "single", False, "/run/my redis.sock", 1),
        ("redis+cluster://a:7000,[::1]:7001,b/", "cluster", False, "a:7000,[::1]:7001,b:6379", 0),
        ("rediss+cluster://a?ssl_check_hostname=False", "cluster", True, "a:6379", 0),
        ("rediss+sentinel://[::1],b:5000/books/4", "sentinel", True, "[::1]:26379,b:5000", 4),
    ],
)
def test_every_form_is_read(url, mode, tls, where, database):
    address = parse_address(url)
    assert (address.mode, address.tls, str(address), address.options["db"]) == (mode, tls, where, database)


@pytest.mark.parametrize("form", ["redis://{}a", "unix://{}/a", "redis+cluster://{}a,b", "redis+sentinel://{}a,b/c"])
def test_a_password_is_decoded_once_and_never_shown(form):
    address = parse_address(form.format("m%40e:s3cret%2F%3F%23%2520+,:@x@"))
    assert (address.options["username"], address.options["password"]) == ("m@e", "s3cret/?#%20+,:@x")
    assert "s3cret" not in f"{address} {address!r}"


@pytest.mark.parametrize(
    ("query", "login"),
    [
        ("", ("me", "data")),
        ("sentinel_password=own", ("default", "own")),
        ("sentinel_username=watcher&sentinel_password=own", ("watcher", "own")),
        ("sentinel_password=", (None, "")),
    ],
)
def test_sentinels_get_their_own_login_if_there_is_one(query, login):
    address = parse_address(f"redis+sentinel://me:data@a/books/1?{query}")
    assert address.sentinel_options == {"db": 0, "username": login[0], "password": login[1]}
    assert address.options == {"db": 1, "username": "me", "password": "data"}


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (":s3cret@cache:6379", "must start with"),
        ("redis+ring://:s3cret@a", "must start with"),
        ("redis://s3cret:12/34@a", "percent-encoded"),
        ("redis://:s3cret#1@a", "percent-encoded"),
        ("redis+cluster://me:1?s3cret@a,b", "percent-encoded"),
        ("redis://me:s3cret", "port from 1"),
        ("redis://:s3cret@a:0", "port from 1"),
        ("redis://:s3cret@a:70000", "port from 1"),
        ("redis://:s3cret@::1", "IPv6"),
        ("redis://:s3cret@a..b", "each server"),
        ("redis+cluster://:s3cret@a,,b", "each server"),
        ("redis://:s3cret@a,b", "several hosts"),
        ("redis://a/s3cret", "must be a number"),
        ("redis+cluster://:s3cret@a/1", "only database 0"),
        ("redis+sentinel://:s3cret@a", "primary's name"),
        ("unix://:s3cret@redis.sock", "whole path"),
        ("redis://a?s3cret", "unknown option"),
        ("redis://:s3cret@a?ssl_ca_certs=ca.pem", "starts with rediss"),
        ("rediss://a?ssl_ca_certs=s3cret", "ssl_ca_certs names no file"),
        ("rediss://a?ssl_check_hostname=s3cret", "true or false"),
    ],
)
def test_a_bad_url_names_the_cause_and_never_the_password(url, cause):
    with pytest.raises(SetupError, match=cause) as raised:
        parse_address(url)
    assert "s3cret" not in "".join(traceback.format_exception(raised.value))
