"""API keys and the audit trail."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from perdure.client.area import Area
from perdure.client.connection import pages
from perdure.errors import InvalidInputError, suggestion
from perdure.messages import timestamp
from perdure.platform.access.roles import ROLES
from perdure.v1 import admin_pb2 as pb
from perdure.v1.admin_pb2_grpc import AdminServiceStub


class Admin(Area):
    @property
    def _stub(self) -> AdminServiceStub:
        return self._connection.stub(AdminServiceStub)

    def create_key(
        self,
        display_name: str,
        roles: Iterable[str],
        *,
        all_projects: bool = False,
        expire_time: datetime | None = None,
    ) -> pb.ApiKey:
        """Make a key with roles such as "engineer". Keep its `token`: it is never shown again."""
        key = pb.ApiKey(display_name=display_name, all_projects=all_projects, expire_time=timestamp(expire_time))
        for role in roles:
            if role not in ROLES:
                raise InvalidInputError("roles", f'there is no role "{role}"; {suggestion(role, ROLES)}')
            key.roles.append(ROLES[role])
        return self._stub.CreateApiKey(pb.CreateApiKeyRequest(api_key=key))

    def list_keys(self) -> Iterator[pb.ApiKey]:
        return pages(self._stub.ListApiKeys, pb.ListApiKeysRequest(), "api_keys")

    def revoke_key(self, name: str) -> pb.ApiKey:
        return self._stub.RevokeApiKey(pb.RevokeApiKeyRequest(name=self._name("apiKeys", name)))

    def list_projects(self) -> Iterator[str]:
        """The bare names of the projects that the caller may view."""
        names = pages(self._stub.ListProjects, pb.ListProjectsRequest(), "projects")
        return (name.removeprefix("projects/") for name in names)

    def audit_entries(self, resource: str = "") -> Iterator[pb.AuditEntry]:
        request = pb.ListAuditEntriesRequest(resource=resource, page_size=1000)
        return pages(self._stub.ListAuditEntries, request, "audit_entries")

    def verify_audit_trail(self, project: str | None = None, anchor_hash: str = "") -> pb.VerifyAuditTrailResponse:
        parent = f"projects/{project or self._connection.project}"
        return self._stub.VerifyAuditTrail(pb.VerifyAuditTrailRequest(parent=parent, anchor_hash=anchor_hash))
