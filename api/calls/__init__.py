"""The door: a call's keywords, or a study's step, become one typed request here. No dictionary passes further in."""
