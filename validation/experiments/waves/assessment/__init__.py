"""`rosim waves` on one occultation: its gravity waves, and whether noise alone could have made them."""
