"""Whether it is safe to serve the console at the address given."""

import ssl

from monitor.config.web import Web, is_loopback, split_address
from monitor.errors import UsageError
from monitor.web.users import read_users


def check_safety(web: Web) -> None:
    if web.key and not web.certificate:
        raise UsageError("web.key needs web.certificate")
    lacking = []
    if web.is_exposed and not read_users(web.users):
        lacking.append("add a user with `monitor users NAME --role editor`")
    if not (is_loopback(split_address(web.address)[0]) or web.certificate or web.proxy):
        lacking.append("set web.certificate and web.key, or web.proxy, in the config")
    if lacking:
        raise UsageError(f"{web.address} would be open to the network; {', and '.join(lacking)}")
    if web.certificate:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(web.certificate, web.key, password="")
        except OSError as error:
            is_content = isinstance(error, ssl.SSLError)
            cause = "not a certificate and its own key, in PEM and without a password" if is_content else error.strerror
            raise UsageError(f"{web.certificate} and {web.key or 'the key in it'}: {cause}") from None
