"""What the protobuf descriptors say of the suite: its APIs, who hosts them, and what they demand."""

import pkgutil
from functools import cache
from importlib import import_module

from google.longrunning import operations_pb2
from google.protobuf import descriptor_pool
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor

from perdure import v1
from perdure.v1 import options_pb2

SERVICES = ("acceleration", "statistics", "life", "lab")
ANY_HOST = "any"
OPERATIONS = operations_pb2.Operation.DESCRIPTOR.file.services_by_name["Operations"]

# What must get through whatever the load.
URGENT_METHODS = frozenset({"perdure.v1.SafetyService/EmergencyStop"})

# Google's contract cannot carry our option.
_OPERATION_ROLES = {"CancelOperation": options_pb2.ROLE_ENGINEER, "DeleteOperation": options_pb2.ROLE_ADMIN}


@cache
def apis() -> tuple[ServiceDescriptor, ...]:
    """Every gRPC service of the suite, long-running operations included."""
    names = sorted(module.name for module in pkgutil.iter_modules(v1.__path__) if module.name.endswith("_pb2"))
    files = [import_module(f"perdure.v1.{name}").DESCRIPTOR for name in names]
    return (*(api for file in files for api in file.services_by_name.values()), OPERATIONS)


def find_api(full_name: str) -> ServiceDescriptor:
    pool = descriptor_pool.Default()
    try:
        api: ServiceDescriptor = pool.FindServiceByName(full_name)
    except KeyError:
        apis()
        api = pool.FindServiceByName(full_name)
    return api


def host(api: ServiceDescriptor) -> str:
    return str(api.GetOptions().Extensions[options_pb2.host]) or ANY_HOST


def required_role(method: MethodDescriptor) -> options_pb2.Role.ValueType:
    if method.containing_service.full_name == OPERATIONS.full_name:
        return _OPERATION_ROLES.get(method.name, options_pb2.ROLE_VIEWER)
    role: options_pb2.Role.ValueType = method.GetOptions().Extensions[options_pb2.required_role]
    return role
