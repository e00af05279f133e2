"""The outputs of the fire sale."""

from knockon.model.outputs.declaration import Output, Subject, Table, within
from knockon.model.outputs.subjects.common import COMMON, INTERBANK_LOSS, PAID_SHARE

FIRE_SALE = Subject(
    "`fire-sale`",
    models=("fire-sale",),
    extends=(COMMON,),
    tables=(Table("rounds", "A row for each round of sales."),),
    outputs=(
        Output(
            "price", "number", "final price", "The final price of illiquid assets, whose book price is 1.", headline=70
        ),
        Output("sold", "money", "illiquid assets sold", "Illiquid assets sold, at the book price."),
        Output("liquid_sold", "money", "liquid assets sold", "Liquid assets sold. It is blank for one that fails."),
        Output("price_loss", "money", "price loss", "Lost through the fall in the price."),
        INTERBANK_LOSS,
        PAID_SHARE,
        Output("equity", "money", "final equity", "Capital, less all losses."),
        *within(
            "rounds",
            Output("round", "count", "round", "The round of sales."),
            Output("price", "number", "price", "The price of illiquid assets in this round."),
            Output("sales", "money", "sales", "Illiquid assets sold in this round, at the book price."),
            Output("total_sales", "money", "total sales", "Illiquid assets sold so far, at the book price."),
            Output("failures", "count", "failures", "Those that fail in this round, other than triggers.", rank=20),
        ),
    ),
)
