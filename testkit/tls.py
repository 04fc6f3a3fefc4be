"""Certificates for servers and callers, from an authority made for the occasion."""

import trustme

AUTHORITY = trustme.CA()


def tls_flags(folder):
    issued = AUTHORITY.issue_cert("127.0.0.1")
    for name, blob in {
        "cert": issued.cert_chain_pems[0],
        "key": issued.private_key_pem,
        "ca": AUTHORITY.cert_pem,
    }.items():
        blob.write_to_path(folder / name)
    return "--workers", 1, "--tls-cert", folder / "cert", "--tls-key", folder / "key"
