"""Messages for tests. Every patient is invented."""

PID = "PID|1||K7^^^NORTH^MR||Quillon^Bree"
OBR = "OBR|1||F1|N^Notes^L"


def msh(kind="ORU^R01", control_id="M1", version="2.3.1", charset="", acks="|"):
    fields = f"FERNLAB|NORTH|OAKHIS|SOUTH|20260102030405||{kind}|{control_id}|P|{version}"
    return f"MSH|^~\\&|{fields}|||{acks}||{charset}".rstrip("|")


def message(*segments, **header):
    return "".join(f"{line}\r" for line in (msh(**header), *segments))


def obx(value, kind="TX", number=1, code="N1^Note^L"):
    return f"OBX|{number}|{kind}|{code}|1|{value}||||||F"


def oru(value="fine", kind="TX", **header):
    return message(PID, OBR, obx(value, kind), **header)


def xml_message(body="", header="", root="ORU_R01", attributes=""):
    return (
        f"<{root}{attributes}><MSH><MSH.1>|</MSH.1><MSH.2>^~\\&amp;</MSH.2>"
        f"<MSH.10>M1</MSH.10>{header}</MSH>{body}</{root}>"
    )


def places(findings):
    return [(finding.code, finding.location) for finding in findings]
