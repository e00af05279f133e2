"""The sums that a published report may hold. No other column reaches it."""

from knockon.model.outputs.declaration import Kind, Output, Subject, Table


def _sum(name: str, kind: Kind, label: str, meaning: str) -> Output:
    return Output(name, kind, label, meaning, keep_blank=True)


PUBLISHED = Subject(
    "`report --publish`",
    about="A blank is withheld.",
    tables=(
        Table("groups", "Sums over each sector that has enough members."),
        Table("total", "Sums over all institutions."),
    ),
    outputs=(
        Output("group", "text", "group", "A sector, the small ones pooled as Other, or All."),
        _sum("institutions", "count", "institutions", "How many institutions it has."),
        _sum("capital", "money", "capital", "Their capital."),
        _sum("total_assets", "money", "total assets", "Their total assets."),
        _sum("interbank_claims", "money", "interbank claims", "What they have lent in the network."),
        _sum("fail_by_contagion", "count", "fail by contagion", "How many fail by contagion in at least one case."),
        _sum("fail", "count", "fail", "How many fail."),
        _sum("losses", "money", "losses", "The sum of each one's loss in its own worst case."),
        _sum("expected_defaults", "number", "expected defaults", "The sum of their probabilities of default."),
        _sum("expected_failures", "number", "expected failures", "The sum of their frequencies of failure."),
        _sum("extra_capital", "money", "extra capital", "The extra capital that they need."),
    ),
)
