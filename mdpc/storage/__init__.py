"""The .mdpc and .policy files. docs/formats.md describes them."""
