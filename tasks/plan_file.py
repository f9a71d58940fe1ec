"""Read a plan file."""

from pathlib import Path

import yaml

from schemas.plan import Plan, PlanError, parse_plan
from taksir.errors import InputError


def read_plan(path: Path) -> Plan:
    try:
        return parse_plan(yaml.safe_load(path.read_bytes()))
    except PlanError as error:
        raise InputError(*error.faults) from None
