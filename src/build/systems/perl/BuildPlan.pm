# What perl.ts says about this build.
package BuildPlan;

use strict;
use warnings;
use JSON::PP;

sub load {
    open my $file, '<', __FILE__ =~ s{[^/]*$}{plan.json}r or die "plan.json: $!\n";
    return decode_json(do { local $/; <$file> });
}

1;
