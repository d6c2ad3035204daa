"""The job beside other systems, each started on loopback for the check: see scripts/test-integrations."""
