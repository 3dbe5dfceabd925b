"""Certificates as Coq files. Nothing here is trusted: Coq checks the file, and a referee reads its first page."""
