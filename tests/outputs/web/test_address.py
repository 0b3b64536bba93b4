import pytest

from lorafast.outputs.web.address import listening_address, names_this_machine


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("8080", ("127.0.0.1", 8080)),
        (":8080", ("127.0.0.1", 8080)),
        ("0.0.0.0:80", ("0.0.0.0", 80)),
        ("[::1]:8080", ("::1", 8080)),
        ("http://LocalHost:8080/", ("localhost", 8080)),
    ],
)
def test_loopback_is_taken_unless_a_host_is_given(text, address):
    assert listening_address(text) == address


@pytest.mark.parametrize("text", ["", "localhost", "65536", "-1", "::1:80", "80.5", "a b:80", "x.cf32", "٨٠"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(ValueError, match="--web takes a port"):
        listening_address(text)


@pytest.mark.parametrize(
    "host", ["localhost", "LOCALHOST.:9", "127.0.0.1:80", "[::1]:80", "a.localhost", "pi:1"]
)
def test_names_of_this_machine_pass(host):
    assert names_this_machine(host, "pi")


@pytest.mark.parametrize(
    "host", ["", "a.example", "localhost.example", "127.0.0.1.example", "a.example@localhost", "notlocalhost"]
)
def test_other_names_do_not(host):
    assert not names_this_machine(host, "pi")
