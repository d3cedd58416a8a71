"""The sections of the page of the papers' tables, one module for each paper."""
