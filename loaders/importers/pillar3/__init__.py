"""Banks' disclosures on the EBA's Pillar 3 data hub."""
