"""The four CJ models as other tools' users would write them, with the priors of models/."""
