"""The commands' work: a spec in, tables out."""
