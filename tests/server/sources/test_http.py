import base64
from contextlib import closing
from http.client import HTTPConnection

import gateway
from tests.support.hml import HML
from tests.support.messages import oru
from tests.support.peers import msa

ER7 = "x-application/hl7-v2+er7"
LOGIN = {"Authorization": f"Basic {base64.b64encode(b'lab:s3cret').decode()}"}


def test_hl7_over_http(serve, tmp_path):
    (tmp_path / "password").write_text("s3cret\n")
    auth = {"user": "lab", "password_file": "password"}
    running = serve(protocol="http", auth=auth, max_size_mb=1, to="v2xml")
    with closing(HTTPConnection("127.0.0.1", running.port)) as connection:

        def post(data, kind=ER7, method="POST", headers=LOGIN):
            connection.request(method, "/any", data, {"Content-Type": kind, **headers})
            response = connection.getresponse()
            assert response.headers["Date"]
            return response.status, response.headers["Content-Type"], response.read()

        status, kind, ack = post(
            oru("é", charset="UNICODE UTF-8").encode("latin-1"), f"{ER7}; charset=ISO-8859-1"
        )
        assert (status, kind, msa(ack)) == (200, f"{ER7}; charset=utf-8", ("AA", "M1"))
        assert ">é<" in running.delivered(1)[0].decode()
        xml = gateway.translate(oru(), "hapi").data
        assert post(xml, "application/hl7-v2+xml")[:2] == (
            200,
            "application/hl7-v2+xml; charset=utf-8",
        )
        assert msa(post("junk")[2])[0] == "AR"
        assert [
            post(oru(acks="NE|NE"))[0],
            post(HML)[0],
            post(oru(), headers={})[0],
            post(oru(), headers=LOGIN | {"Origin": "https://other.example"})[0],
            post(None, method="GET")[0],
            post(oru("x" * 1_100_000))[0],
            post(oru(), f"{ER7}; charset=klingon")[0],
        ] == [204, 422, 401, 403, 405, 413, 415]
        assert (running.stop(), running.events("stop-cut-short")) == (0, [])
    assert len(running.states()) == 5
