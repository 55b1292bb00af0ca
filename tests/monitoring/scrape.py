"""Reading /metrics as Prometheus would."""

from prometheus_client.parser import text_string_to_metric_families


class Scrape:
    def __init__(self, api):
        response = api.get("/metrics").raise_for_status()
        self.content = response.content
        self.samples = [sample for family in text_string_to_metric_families(response.text) for sample in family.samples]

    def value(self, name, **labels):
        [value] = [s.value for s in self.samples if (s.name, s.labels) == (f"haversack_{name}", labels)]
        return value

    def by(self, name, label):
        return {sample.labels[label]: sample.value for sample in self.samples if sample.name == f"haversack_{name}"}

    @property
    def series(self):
        return {(sample.name, *sorted(sample.labels.items())) for sample in self.samples}
