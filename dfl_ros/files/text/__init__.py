"""The first step of reading: bytes become text, and fields become numbers and times."""
