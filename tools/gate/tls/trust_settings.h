/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The uses that OpenSSL's TRUSTED CERTIFICATE trusts and rejects. GnuTLS has no reader for them.
 * "Trust Anchors" in openssl-verification-options(1) says what they mean.
 */
#ifndef GATE_TRUST_SETTINGS_H
#define GATE_TRUST_SETTINGS_H

#include "span.h"

/*
 * Shorten @der to the certificate, and tell whether the settings behind it let it vouch for
 * a TLS client. Returns false if @der is malformed.
 */
bool trust_settings_cut(struct span *der, bool *for_clients);

#endif
