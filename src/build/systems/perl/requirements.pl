# Reports what meets the project's run-time requirements. With the argument "test", also looks for those of its tests.
# The lines that it dies with are read by interpreted.ts.
use strict;
use warnings;
use Config;
use JSON::PP;

BEGIN { require(__FILE__ =~ s{[^/]*$}{BuildPlan.pm}r) }
use CPAN::Meta;
use Module::Metadata;

my $plan = BuildPlan::load();
my ($described) = grep { -f } qw(MYMETA.json MYMETA.yml META.json META.yml) or exit;
my $prerequisites = CPAN::Meta->load_file($described)->effective_prereqs;

# The modules that these phases require, other than the project's own and those that come with Perl.
sub look_up {
    my $wanted = $prerequisites->merged_requirements([@_], ['requires']);
    my @found;
    for my $name (sort $wanted->required_modules) {
        my $range = $wanted->requirements_for_module($name);
        my $text = $range eq '0' ? $name : $range =~ /^[v\d]/ ? "$name >= $range" : "$name $range";
        next if Module::Metadata->find_module_by_name($name, [qw(blib/lib blib/arch)]);
        my $module = $name eq 'perl' ? undef : Module::Metadata->new_from_module($name);
        my $version = $name eq 'perl' ? $] : $module && $module->version($name);
        my $is_met = ($module || $name eq 'perl') && $wanted->accepts_module($name, $version // 0);
        next if $is_met && (!$module || is_part_of_perl($module->filename));
        push @found, { name => $name, text => $text, version => $version && "$version", path => $is_met ? $module->filename : undef };
    }
    return @found;
}

sub is_part_of_perl {
    my ($path) = @_;
    return $path =~ m{/perl-base/} || grep { index($path, "$_/") == 0 } @Config{qw(privlibexp archlibexp)};
}

my @needed = look_up('runtime');
open my $report, '>', $plan->{requirementsFile} or die "$plan->{requirementsFile}: $!\n";
print {$report} encode_json({ language => 'perl', requirements => \@needed });
close $report or die "$plan->{requirementsFile}: $!\n";
exit unless $plan->{needsRequirements};

for my $each (grep { !$_->{path} } @needed) {
    die "webhooksd: unmet: $each->{text}", $each->{version} ? " (found $each->{version})" : '', "\n";
}
# Older projects list what their tests need under "build".
for my $each (grep { !$_->{path} } @ARGV ? look_up(qw(build test)) : ()) {
    die "webhooksd: missing: $each->{text}\n";
}
