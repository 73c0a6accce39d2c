"""Who may call: TLS, tokens, API keys and the identity that services pass on."""
