"""What the names of two banks say about whether they are of one group."""

import re
import unicodedata

_LEGAL_FORMS = {
    *("ab", "ag", "aktiengesellschaft", "as", "asa", "bv", "eg", "gmbh", "nv", "nyrt", "oyj", "plc", "sa", "se", "spa"),
    *("abp", "limited", "ltd", "societa", "per", "azioni", "publ", "egen", "de", "di", "of", "the"),
    *("groep", "group", "groupe", "grupp", "gruppen", "csoport", "holding", "holdings"),
}
_BANK = {"banca", "banco", "bank", "banka", "banque"}  # says nothing at the start of a name

# The starts of words that unrelated banks share: kinds of bank, forms of company, and places.
_COMMON = re.compile(
    r"ban[ckq]|.*spar[ekb]|.*landesbank|volksbank|raiffeisen|hypo|lbs|cais|caixa$|caja|cassa|credit|rural|popul|popol"
    r"|risparmio|epargne|[ck]oop|confeder|federal|central|nation|general|commercial|industri|invest|financ|first"
    r"|societ|sociedad|akci|aktie|compan|internation|sabiedr|spoldziel|verbund|forma$|abbreviat|geral|prevoyance"
    r"|europ|austria|belg|bulgar|china|danske|danmark|deutsch|espan|franc|ireland|ital|lombard|luxemb|malta|nederland"
    r"|norge|.*osterreich|pols|portug|roman|slov|svensk|tirol|wien$|grand$|nord$|sud$|sor$|ost$|west$"
    r"|(des|del|der|die|und|and|for|van)$"
)


def telling_words(name: str) -> list[str]:
    """A name's words, without accents or its legal form.

    >>> telling_words("Banco Santander Totta, S.A.")
    ['santander', 'totta']
    """
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().casefold()
    words = [word for word in re.findall(r"[a-z0-9]+", re.sub(r"[./]", "", plain)) if word not in _LEGAL_FORMS]
    return words[1:] if words and words[0] in _BANK else words


def brand(words: list[str]) -> str | None:
    """The first word that sets a name apart.

    >>> brand(telling_words("Confédération Nationale du Crédit Mutuel"))
    'mutuel'
    """
    return next((word for word in words if len(word) > 2 and not _COMMON.match(word)), None)
