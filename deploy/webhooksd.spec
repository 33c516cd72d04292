# For BaguetteOS's `service`.
name: webhooksd
user: webhooksd
command: webhooksd serve --config /etc/webhooksd/webhooksd.conf
environment-variables:
	- XDG_DATA_HOME=/var/lib
