"""Several exchanges on one connection at once."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from redis import exceptions

from haversack.store.connection.address import parse_address
from haversack.store.connection.link import GROUP, Link
from tests.support.helpers import stopped
from tests.support.servers import wait_until


@asynccontextmanager
async def connected(url):
    address = parse_address(url)
    link = Link(address.nodes[0], False, address.options)
    try:
        await link.send([("PING",)])
        yield link
    finally:
        await link.close()


async def test_a_group_is_sent_while_an_earlier_reply_is_still_away_and_each_caller_gets_its_own(own_redis):
    async with connected(own_redis.url) as link:
        answers = [link.send([("INCR", "count"), ("ECHO", n)]) for n in range(3 + 3 * GROUP)]
        # The loop has had no turn, so no reply was read.
        wait_until(lambda: own_redis.client.get("count") == b"%d" % (1 + 3 * GROUP), "the groups")
        assert await asyncio.gather(*answers) == [b"%d" % n for n in range(3 + 3 * GROUP)]


async def test_a_cut_connection_fails_every_open_exchange_and_the_next_connects_again(proxy):
    async with connected(proxy.url) as link:
        proxy.drop_reply_to(b"doomed")
        answers = [link.send([("ECHO", "doomed")]) for _ in range(2 + 2 * GROUP)]
        for failure in await asyncio.gather(*answers, return_exceptions=True):
            assert isinstance(failure, exceptions.ConnectionError | OSError)
        assert await link.send([("ECHO", "again")]) == b"again"


async def test_further_commands_do_not_hide_that_the_server_is_silent(own_redis):
    async with connected(own_redis.url) as link:
        with stopped(own_redis.process.pid):
            answers = [link.send([("PING",)])]
            while not answers[0].done():
                assert len(answers) < 500 * GROUP, "the link never gave up"
                answers += [link.send([("PING",)]) for _ in range(GROUP)]
                await asyncio.sleep(0.02)
        await asyncio.gather(*answers, return_exceptions=True)
        with pytest.raises(TimeoutError):
            answers[0].result()
