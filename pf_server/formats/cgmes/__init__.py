"""CGMES 2.4.15 and 3.0: a zip of RDF/XML profiles.

powerio refuses models that have DC lines or that come without their boundary set, so they are
read here.
"""
