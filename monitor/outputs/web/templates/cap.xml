<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">
  <id>{{ site }}cap.atom</id>
  <title>Foreshock monitor alerts</title>
  <author><name>foreshock-monitor</name></author>
  <updated>{{ updated_s | iso }}</updated>
  <link rel="self" href="{{ site }}cap.atom"/>
  {% for alert in alerts %}
  <entry>
    <id>urn:foreshock-monitor:alert:{{ alert.id | urlencode }}</id>
    <title>{{ wording.one_line(alert.subject, 500) }}</title>
    <updated>{{ alert.created_s | iso }}</updated>
    <summary>{{ wording.one_line(alert.headline, 2000) }}</summary>
    <link rel="alternate" type="application/cap+xml" href="{{ site }}cap/{{ alert.id | urlencode }}.xml"/>
  </entry>
  {% endfor %}
</feed>
