"""`perdure.v1.AdminService`."""

import grpc
from sqlalchemy import select

from perdure.messages import timestamp
from perdure.platform import audit_check
from perdure.platform.access import api_keys
from perdure.platform.calls import ALL_PROJECTS, current_call
from perdure.platform.idempotency import once
from perdure.platform.names import resource_id
from perdure.platform.paging import page
from perdure.platform.runtime import Runtime
from perdure.platform.tables import api_keys as key_table
from perdure.platform.tables import audit_entries
from perdure.v1 import admin_pb2 as pb

_ENTRY_FIELDS = ("sequence", "subject", "action", "resource", "detail", "hash")


class AdminServicer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateApiKey(self, request: pb.CreateApiKeyRequest, context: grpc.ServicerContext) -> pb.ApiKey:
        token = api_keys.new_token()
        with self._runtime.database.transaction() as tx:
            key = once(tx, request, pb.ApiKey, lambda: api_keys.create(tx, request.api_key, token))
        # Added only now, and only to a key made by this call: the answer kept for repeats must not hold it.
        if resource_id(key.name, api_keys.COLLECTION) in token:
            key.token = token
        return key

    def GetApiKey(self, request: pb.GetApiKeyRequest, context: grpc.ServicerContext) -> pb.ApiKey:
        with self._runtime.database.transaction() as tx:
            return api_keys.get(tx, resource_id(request.name, api_keys.COLLECTION))

    def ListApiKeys(self, request: pb.ListApiKeysRequest, context: grpc.ServicerContext) -> pb.ListApiKeysResponse:
        query = select(key_table).where(key_table.c.project == current_call().project)
        with self._runtime.database.transaction() as tx:
            rows, token = page(tx, query, key_table.c.id, request)
        return pb.ListApiKeysResponse(api_keys=map(api_keys.to_proto, rows), next_page_token=token)

    def RevokeApiKey(self, request: pb.RevokeApiKeyRequest, context: grpc.ServicerContext) -> pb.ApiKey:
        with self._runtime.database.transaction() as tx:
            key = api_keys.revoke(tx, resource_id(request.name, api_keys.COLLECTION))
        if self._runtime.settings.auth:
            self._runtime.shared(api_keys.KeyRing).refresh()
        return key

    def ListProjects(self, request: pb.ListProjectsRequest, context: grpc.ServicerContext) -> pb.ListProjectsResponse:
        scopes = current_call().caller.roles
        query = select(audit_entries.c.project).distinct()
        if ALL_PROJECTS not in scopes:
            query = query.where(audit_entries.c.project.in_(scopes))
        with self._runtime.database.transaction() as tx:
            rows, token = page(tx, query, audit_entries.c.project, request)
        return pb.ListProjectsResponse(projects=[f"projects/{row['project']}" for row in rows], next_page_token=token)

    def ListAuditEntries(
        self, request: pb.ListAuditEntriesRequest, context: grpc.ServicerContext
    ) -> pb.ListAuditEntriesResponse:
        query = select(audit_entries).where(audit_entries.c.project == current_call().project)
        if request.resource:
            query = query.where(audit_entries.c.resource == request.resource)
        with self._runtime.database.transaction() as tx:
            rows, token = page(tx, query, audit_entries.c.sequence, request)
        entries = [pb.AuditEntry(time=timestamp(row["time"]), **{f: row[f] for f in _ENTRY_FIELDS}) for row in rows]
        return pb.ListAuditEntriesResponse(audit_entries=entries, next_page_token=token)

    def VerifyAuditTrail(
        self, request: pb.VerifyAuditTrailRequest, context: grpc.ServicerContext
    ) -> pb.VerifyAuditTrailResponse:
        with self._runtime.database.transaction() as tx:
            return audit_check.verify(tx, current_call().project, request.anchor_hash)
