# The four services demand a client certificate of the authority. The gateway has one, and asks its own callers for a token only.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: Deployment, labelSelector: perdure/kind=service}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: PERDURE_TLS_REQUIRE_CLIENT_CERT, value: "true"}
