"""For a format of which only the known columns reach the system."""

from knockon.loaders.parsing.remarks import Remarks


def mark_unused(remarks: Remarks) -> None:
    """Correct the account of the other headers, which in a user's own table would be kept."""
    remarks.headers = [
        use._replace(how="not used") if use.how == "kept as a property" else use for use in remarks.headers
    ]
