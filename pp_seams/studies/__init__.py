"""The public verbs, which join a host, a mechanism and the books."""
