"""A file of any format as named columns. Nothing here knows what the columns mean."""

__all__ = ["delimited", "frames", "layout", "sections", "sources", "stata", "table", "workbooks"]
